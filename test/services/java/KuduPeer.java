import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.math.BigDecimal;
import java.net.URLDecoder;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.*;
import org.apache.kudu.*;
import org.apache.kudu.client.*;

/** Kudu's own client. Each line of input is a command of URL-encoded words, with # for NULL, and gets one line. */
public class KuduPeer {
  static KuduClient client;

  public static void main(String[] args) throws Exception {
    client = new KuduClient.KuduClientBuilder(args[0]).defaultAdminOperationTimeoutMs(120_000).build();
    var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      var words = Arrays.stream(line.split("\t", -1))
          .map(word -> word.equals("#") ? null : URLDecoder.decode(word, UTF_8)).toList();
      try {
        System.out.println("ok " + run(words.get(0), words.get(1), words.subList(2, words.size())));
      } catch (Exception error) {
        System.out.println(error.toString().replace('\n', ' '));
      }
    }
    System.exit(0);
  }

  static String run(String command, String name, List<String> words) throws Exception {
    switch (command) {
      case "create" -> create(name, words);
      case "drop" -> client.deleteTable(name);
      case "upsert", "insert", "delete" -> write(command, client.openTable(name), words);
      case "drop-column" -> client.alterTable(name, new AlterTableOptions().dropColumn(words.get(0)));
      case "add-range" -> {
        var schema = client.openTable(name).getSchema();
        var column = List.of(words.get(0));
        client.alterTable(name, new AlterTableOptions()
            .addRangePartition(row(schema, column, words.subList(1, 2)), row(schema, column, words.subList(2, 3))));
      }
      case "encode-keys" -> {
        var schema = client.openTable(name).getSchema();
        var keys = new StringJoiner(" ");
        int width = schema.getPrimaryKeyColumnCount();
        for (int at = 0; at < words.size(); at += width) {
          var key = row(schema, names(schema), words.subList(at, at + width));
          keys.add(HexFormat.of().formatHex(key.encodePrimaryKey()));
        }
        return keys.toString();
      }
      default -> throw new IllegalArgumentException(command);
    }
    return "";
  }

  /** The clauses are those of `KuduTable` in kudu-peer.ts. */
  static void create(String name, List<String> clauses) throws Exception {
    var columns = new ArrayList<ColumnSchema>();
    var options = new CreateTableOptions();
    List<String> ranged = List.of();
    for (var clause : clauses) {
      var parts = List.of(clause.split(" "));
      var rest = parts.subList(1, parts.size());
      switch (parts.get(0)) {
        case "replicas" -> options.setNumReplicas(Integer.parseInt(rest.get(0)));
        case "key" -> columns.add(column(rest).key(true).build());
        case "non-unique-key" -> columns.add(column(rest).nonUniqueKey(true).build());
        case "column" -> columns.add(column(rest).nullable(true).build());
        case "hash" -> options.addHashPartitions(
            rest.subList(2, rest.size()), Integer.parseInt(rest.get(0)), Integer.parseInt(rest.get(1)));
        case "range" -> ranged = rest;
        case "split" -> options.addSplitRow(row(new Schema(columns), ranged, rest));
        case "between" -> {
          var schema = new Schema(columns);
          var range = new RangePartitionWithCustomHashSchema(
              row(schema, ranged, rest.subList(0, 1)), row(schema, ranged, rest.subList(1, 2)),
              RangePartitionBound.INCLUSIVE_BOUND, RangePartitionBound.EXCLUSIVE_BOUND);
          if (rest.size() == 2) options.addRangePartition(range.getLowerBound(), range.getUpperBound());
          else {
            range.addHashPartitions(rest.subList(3, rest.size()), Integer.parseInt(rest.get(2)), 0);
            options.addRangePartition(range);
          }
        }
        default -> throw new IllegalArgumentException(clause);
      }
    }
    client.createTable(name, new Schema(columns), options.setRangePartitionColumns(ranged));
  }

  static ColumnSchema.ColumnSchemaBuilder column(List<String> words) {
    var type = Type.valueOf(words.get(1));
    var column = new ColumnSchema.ColumnSchemaBuilder(words.get(0), type);
    var attributes = new ColumnTypeAttributes.ColumnTypeAttributesBuilder();
    if (type == Type.VARCHAR) column.typeAttributes(attributes.length(Integer.parseInt(words.get(2))).build());
    if (type == Type.DECIMAL) column.typeAttributes(
        attributes.precision(Integer.parseInt(words.get(2))).scale(Integer.parseInt(words.get(3))).build());
    return column;
  }

  static List<String> names(Schema schema) {
    return schema.getColumns().stream().filter(each -> !each.isAutoIncrementing()).map(ColumnSchema::getName).toList();
  }

  static void write(String command, KuduTable table, List<String> cells) throws Exception {
    var names = names(table.getSchema());
    int width = command.equals("delete") ? table.getSchema().getPrimaryKeyColumnCount() : names.size();
    var session = client.newSession();
    session.setFlushMode(SessionConfiguration.FlushMode.AUTO_FLUSH_BACKGROUND);
    session.setTimeoutMillis(120_000);
    for (int at = 0; at < cells.size(); at += names.size()) {
      var operation = switch (command) {
        case "delete" -> table.newDelete();
        case "insert" -> table.newInsert();
        default -> table.newUpsert();
      };
      for (int index = 0; index < width; index++) set(operation.getRow(), names.get(index), cells.get(at + index));
      session.apply(operation);
    }
    session.close();
    var errors = session.getPendingErrors().getRowErrors();
    if (errors.length > 0) throw new IllegalStateException(errors[0].toString());
  }

  static PartialRow row(Schema schema, List<String> names, List<String> cells) {
    var row = schema.newPartialRow();
    for (int index = 0; index < cells.size(); index++) set(row, names.get(index), cells.get(index));
    return row;
  }

  static void set(PartialRow row, String name, String text) {
    if (text == null) {
      row.setNull(name);
      return;
    }
    switch (row.getSchema().getColumn(name).getType()) {
      case BOOL -> row.addBoolean(name, Boolean.parseBoolean(text));
      case INT8 -> row.addByte(name, Byte.parseByte(text));
      case INT16 -> row.addShort(name, Short.parseShort(text));
      case INT32 -> row.addInt(name, Integer.parseInt(text));
      case INT64 -> row.addLong(name, Long.parseLong(text));
      case FLOAT -> row.addFloat(name, Float.parseFloat(text));
      case DOUBLE -> row.addDouble(name, Double.parseDouble(text));
      case DECIMAL -> row.addDecimal(name, new BigDecimal(text));
      case STRING -> row.addString(name, text);
      case VARCHAR -> row.addVarchar(name, text);
      case BINARY -> row.addBinary(name, Base64.getDecoder().decode(text));
      case DATE -> row.addDate(name, java.sql.Date.valueOf(LocalDate.parse(text)));
      case UNIXTIME_MICROS -> row.addLong(name, text.contains(":") ? micros(text) : Long.parseLong(text));
    }
  }

  static long micros(String text) {
    var time = LocalDateTime.parse(text.replace(' ', 'T').replace("Z", ""));
    return time.toEpochSecond(ZoneOffset.UTC) * 1_000_000 + time.getNano() / 1000;
  }
}
