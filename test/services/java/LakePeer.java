import com.fasterxml.jackson.databind.*;
import com.fasterxml.jackson.databind.node.*;
import java.io.*;
import java.math.BigDecimal;
import java.nio.ByteBuffer;
import java.time.*;
import java.util.*;
import org.apache.iceberg.*;
import org.apache.iceberg.data.GenericRecord;
import org.apache.iceberg.data.Record;
import org.apache.iceberg.types.*;

/** What the Arctic and Iceberg peers share: a line of JSON for each request and answer, and values as text. */
abstract class LakePeer {
  static final ObjectMapper JSON = new ObjectMapper();

  abstract Object answer(String command, JsonNode request) throws Exception;

  void serve() throws IOException {
    var input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      var reply = new HashMap<String, Object>();
      try {
        var request = JSON.readTree(line);
        reply.put("result", answer(request.get("command").asText(), request));
      } catch (Throwable failure) {
        var trace = new StringWriter();
        failure.printStackTrace(new PrintWriter(trace));
        reply.put("error", trace.toString());
      }
      System.out.println(JSON.writeValueAsString(reply));
    }
    System.exit(0);
  }

  static List<String> texts(JsonNode list) {
    var texts = new ArrayList<String>();
    list.forEach(item -> texts.add(item.asText()));
    return texts;
  }

  /** From clauses such as "identity city" and "bucket id 4". */
  static PartitionSpec specOf(Schema schema, JsonNode clauses) {
    var spec = PartitionSpec.builderFor(schema);
    for (var clause : texts(clauses)) {
      var words = clause.split(" ");
      switch (words[0]) {
        case "identity" -> spec.identity(words[1]);
        case "year" -> spec.year(words[1]);
        case "month" -> spec.month(words[1]);
        case "day" -> spec.day(words[1]);
        case "hour" -> spec.hour(words[1]);
        case "bucket" -> spec.bucket(words[1], Integer.parseInt(words[2]));
        case "truncate" -> spec.truncate(words[1], Integer.parseInt(words[2]));
        default -> throw new IllegalArgumentException(clause);
      }
    }
    return spec.build();
  }

  static Record recordOf(Schema schema, JsonNode cells) throws IOException {
    var record = GenericRecord.create(schema);
    for (int at = 0; at < cells.size(); at++) record.set(at, parse(schema.columns().get(at).type(), cells.get(at)));
    return record;
  }

  static Object parse(Type type, JsonNode cell) throws IOException {
    if (cell == null || cell.isNull()) return null;
    var text = cell.asText();
    var nested = type.isNestedType() && cell.isTextual() ? JSON.readTree(text) : cell;
    switch (type.typeId()) {
      case BOOLEAN: return Boolean.valueOf(text);
      case INTEGER: return Integer.valueOf(text);
      case LONG: return Long.valueOf(text);
      case FLOAT: return Float.valueOf(text);
      case DOUBLE: return Double.valueOf(text);
      case DECIMAL: return new BigDecimal(text);
      case UUID: return UUID.fromString(text);
      case FIXED: return Base64.getDecoder().decode(text);
      case BINARY: return ByteBuffer.wrap(Base64.getDecoder().decode(text));
      case DATE: return LocalDate.parse(text);
      case TIME: return LocalTime.parse(text);
      case TIMESTAMP:
        var iso = text.replace(' ', 'T');
        return text.endsWith("Z") ? OffsetDateTime.parse(iso) : LocalDateTime.parse(iso);
      case LIST:
        var items = new ArrayList<>();
        for (var item : nested) items.add(parse(type.asListType().elementType(), item));
        return items;
      case MAP:
        var map = new LinkedHashMap<>();
        for (var names = nested.fieldNames(); names.hasNext(); ) {
          var name = names.next();
          var key = parse(type.asMapType().keyType(), new TextNode(name));
          map.put(key, parse(type.asMapType().valueType(), nested.get(name)));
        }
        return map;
      case STRUCT:
        var struct = GenericRecord.create(type.asStructType());
        for (var field : type.asStructType().fields())
          struct.setField(field.name(), parse(field.type(), nested.get(field.name())));
        return struct;
      default: return text;
    }
  }

  /** By name, since a reader may add columns of its own. */
  static List<String> cellsOf(Schema schema, Record record) {
    var cells = new ArrayList<String>();
    for (var column : schema.columns()) {
      var value = record.getField(column.name());
      if (value instanceof BigDecimal decimal) value = decimal.toPlainString();
      if (value instanceof LocalDateTime time)
        value = java.time.format.DateTimeFormatter.ISO_LOCAL_DATE_TIME.format(time).replace('T', ' ');
      cells.add(value == null ? null : value.toString());
    }
    return cells;
  }

  static void alter(UpdateSchema update, JsonNode clauses) {
    for (var clause : texts(clauses)) {
      var words = clause.split(" ", 3);
      switch (words[0]) {
        case "add" -> update.addColumn(words[1], Types.fromPrimitiveString(words[2]));
        case "widen" -> update.updateColumn(words[1], Types.fromPrimitiveString(words[2]));
        case "rename" -> update.renameColumn(words[1], words[2]);
        case "drop" -> update.deleteColumn(words[1]);
        default -> throw new IllegalArgumentException(clause);
      }
    }
    update.commit();
  }
}
