/** How a script reaches a SQL server. */
export const jdbcAccess = (url: string, user: string, password: string) => ({
  url,
  user,
  password,
  /** The options of a table in it, for a WITH clause. */
  options: (table: string) =>
    `'connector' = 'jdbc', 'url' = '${url}', 'username' = '${user}', 'password' = '${password}', 'table-name' = '${table}'`,
});
