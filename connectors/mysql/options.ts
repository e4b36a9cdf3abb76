import * as type from '../../core/catalog/option-types.js';
import { noEffect, optional, required } from '../../core/catalog/options.js';
import { jdbcUrl } from './url.js';

export const mysqlOptions = {
  url: required({
    names: ['url', 'connector.url'],
    type: jdbcUrl,
    description: 'The server and the database.',
  }),
  table: required({
    names: ['tableName', 'table-name', 'connector.table'],
    type: type.name,
    description: 'The table or view, as `table` or `database.table`.',
  }),
  user: optional({
    names: ['userName', 'connector.username'],
    type: type.text,
    description: 'By default the `user` in the URL.',
  }),
  password: optional({
    names: ['password', 'connector.password'],
    type: type.text,
    secret: true,
    description: 'By default the `password` in the URL.',
  }),
  driver: noEffect(
    ['driver', 'connector.driver'],
    'no JDBC driver is used',
    'com.mysql.jdbc.driver',
    'com.mysql.cj.jdbc.driver',
    'org.mariadb.jdbc.driver',
  ),
};
