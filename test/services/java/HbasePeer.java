import java.io.*;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.time.*;
import java.util.*;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.*;
import org.apache.hadoop.hbase.client.*;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.hbase.thirdparty.com.google.gson.*;

/**
 * HBase's own client, 1.4 or 2.x, which answers each line of JSON. A value is given as text, and stored as
 * HBase's Bytes class encodes its SQL type. The arguments, if any, are a principal and its keytab.
 */
@SuppressWarnings("deprecation")
public class HbasePeer {
  private static final Gson JSON = new GsonBuilder().serializeNulls().create();
  private static Connection connection;
  private static Admin admin;

  static class Request {
    String action, table, keyType, at;
    /** Each is a family, a qualifier and a type. */
    String[][] columns;
    /** Each is a row key, and then the columns' values. */
    String[][] rows;
    String[] families, splits;
    int port;
  }

  public static void main(String[] login) throws Exception {
    PrintStream answers = new PrintStream(new FileOutputStream(FileDescriptor.out), true, "UTF-8");
    System.setOut(System.err);
    Configuration settings = HBaseConfiguration.create();
    if (login.length > 0) {
      UserGroupInformation.setConfiguration(settings);
      UserGroupInformation.loginUserFromKeytab(login[0], login[1]);
    }
    connection = ConnectionFactory.createConnection(settings);
    admin = connection.getAdmin();
    BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = requests.readLine()) != null; ) {
      try {
        answers.println(JSON.toJson(Collections.singletonMap("result", answer(JSON.fromJson(line, Request.class)))));
      } catch (Exception failure) {
        answers.println(JSON.toJson(Collections.singletonMap("error", failure.toString())));
      }
    }
    System.exit(0);
  }

  private static Object answer(Request request) throws Exception {
    TableName name = TableName.valueOf(request.table);
    switch (request.action) {
      case "namespace" -> admin.createNamespace(NamespaceDescriptor.create(request.table).build());
      case "create" -> create(name, request);
      case "put", "delete" -> write(name, request);
      case "split" -> admin.split(name, encode(request.keyType, request.at));
      case "flush" -> admin.flush(name);
      case "move" -> {
        for (HRegionLocation region : regions(name))
          if (region.getPort() != request.port)
            admin.move(region.getRegionInfo().getEncodedNameAsBytes(), Bytes.toBytes(server(request.port).getServerName()));
      }
      case "stop" -> admin.stopRegionServer(server(request.port).getHostname() + ":" + request.port);
      case "servers" -> {
        return admin.getClusterStatus().getServers().stream().map(ServerName::getPort).toList();
      }
      case "regions" -> {
        return regions(name).stream().map(HRegionLocation::getPort).toList();
      }
      case "scan" -> {
        return scan(name, request);
      }
      default -> throw new IllegalArgumentException(request.action);
    }
    return null;
  }

  private static ServerName server(int port) throws IOException {
    return admin.getClusterStatus().getServers().stream().filter(each -> each.getPort() == port).findAny().get();
  }

  private static List<HRegionLocation> regions(TableName name) throws IOException {
    try (RegionLocator locator = connection.getRegionLocator(name)) {
      if (name.equals(TableName.META_TABLE_NAME)) return List.of(locator.getRegionLocation(new byte[0], true));
      return locator.getAllRegionLocations();
    }
  }

  private static void create(TableName name, Request request) throws IOException {
    HTableDescriptor table = new HTableDescriptor(name);
    for (String family : request.families) table.addFamily(new HColumnDescriptor(family).setMaxVersions(3));
    if (request.splits.length == 0) admin.createTable(table);
    else admin.createTable(table, Arrays.stream(request.splits).map(key -> encode(request.keyType, key)).toArray(byte[][]::new));
  }

  /** A put leaves NULL out. */
  private static void write(TableName name, Request request) throws Exception {
    List<Row> changes = new ArrayList<>();
    for (String[] row : request.rows) {
      Put put = new Put(encode(request.keyType, row[0]));
      if (request.action.equals("delete")) changes.add(new Delete(put.getRow()));
      else {
        for (int at = 0; at < request.columns.length; at++) {
          String[] column = request.columns[at];
          if (row[at + 1] != null)
            put.addColumn(Bytes.toBytes(column[0]), Bytes.toBytes(column[1]), encode(column[2], row[at + 1]));
        }
        changes.add(put);
      }
    }
    try (Table table = connection.getTable(name)) {
      table.batch(changes, new Object[changes.size()]);
    }
  }

  private static List<List<String>> scan(TableName name, Request request) throws IOException {
    List<List<String>> rows = new ArrayList<>();
    try (Table table = connection.getTable(name); ResultScanner results = table.getScanner(new Scan())) {
      for (Result result : results) {
        List<String> row = new ArrayList<>(List.of(decode(request.keyType, result.getRow())));
        for (String[] column : request.columns)
          row.add(decode(column[2], result.getValue(Bytes.toBytes(column[0]), Bytes.toBytes(column[1]))));
        rows.add(row);
      }
    }
    return rows;
  }

  private static byte[] encode(String type, String text) {
    if (text.isEmpty()) return new byte[0];
    return switch (type.replaceAll("\\(.*", "")) {
      case "STRING" -> Bytes.toBytes(text);
      case "BYTES" -> Base64.getDecoder().decode(text);
      case "BOOLEAN" -> Bytes.toBytes(Boolean.parseBoolean(text));
      case "TINYINT" -> new byte[] {Byte.parseByte(text)};
      case "SMALLINT" -> Bytes.toBytes(Short.parseShort(text));
      case "INT" -> Bytes.toBytes(Integer.parseInt(text));
      case "BIGINT" -> Bytes.toBytes(Long.parseLong(text));
      case "FLOAT" -> Bytes.toBytes(Float.parseFloat(text));
      case "DOUBLE" -> Bytes.toBytes(Double.parseDouble(text));
      case "DECIMAL" -> Bytes.toBytes(new BigDecimal(text));
      case "DATE" -> Bytes.toBytes((int) LocalDate.parse(text).toEpochDay());
      case "TIME" -> Bytes.toBytes((int) (LocalTime.parse(text).toNanoOfDay() / 1_000_000));
      case "TIMESTAMP", "TIMESTAMP_LTZ" ->
          Bytes.toBytes(LocalDateTime.parse(text.replace(' ', 'T').replace("Z", "")).toInstant(ZoneOffset.UTC).toEpochMilli());
      default -> throw new IllegalArgumentException(type);
    };
  }

  private static String decode(String type, byte[] bytes) {
    if (bytes == null) return null;
    if (bytes.length == 0) return "";
    return String.valueOf(switch (type.replaceAll("\\(.*", "")) {
      case "STRING" -> Bytes.toString(bytes);
      case "BYTES" -> Base64.getEncoder().encodeToString(bytes);
      case "BOOLEAN" -> Bytes.toBoolean(bytes);
      case "TINYINT" -> bytes[0];
      case "SMALLINT" -> Bytes.toShort(bytes);
      case "INT" -> Bytes.toInt(bytes);
      case "BIGINT" -> Bytes.toLong(bytes);
      case "FLOAT" -> Bytes.toFloat(bytes);
      case "DOUBLE" -> Bytes.toDouble(bytes);
      case "DECIMAL" -> Bytes.toBigDecimal(bytes).toPlainString();
      case "DATE" -> LocalDate.ofEpochDay(Bytes.toInt(bytes));
      case "TIME" -> LocalTime.ofNanoOfDay(Bytes.toInt(bytes) * 1_000_000L);
      case "TIMESTAMP", "TIMESTAMP_LTZ" -> Instant.ofEpochMilli(Bytes.toLong(bytes));
      default -> throw new IllegalArgumentException(type);
    });
  }
}
