import java.math.BigDecimal;
import java.nio.file.*;
import java.time.*;
import java.time.format.DateTimeFormatter;
import java.util.*;
import java.util.regex.*;
import java.util.stream.*;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.api.*;
import org.apache.flink.types.Row;

/**
 * Runs scripts on Flink. Each statement ends with a semicolon at the end of a line. What a SELECT gives is
 * written beside its script, in a file ending ".out": the columns' types, then the rows as JSON. If the script starts
 * with "-- with kinds", each row starts with its kind.
 */
public class RunSql {
  private static final Pattern SET = Pattern.compile("SET '(.+)' = '(.*)'");

  public static void main(String[] scripts) throws Exception {
    for (String script : scripts) {
      try {
        run(script);
      } catch (Exception failure) {
        failure.printStackTrace();
        Throwable cause = failure;
        while (cause.getCause() != null) cause = cause.getCause();
        Files.writeString(Path.of(script + ".error"), cause.toString());
      }
    }
    System.exit(0);
  }

  static Configuration loopbackSettings() {
    Configuration settings = new Configuration();
    for (String host : List.of("rest.bind-address", "rest.address", "jobmanager.bind-host", "taskmanager.bind-host")) {
      settings.setString(host, "127.0.0.1");
    }
    settings.setString("table.local-time-zone", "UTC");
    settings.setString("parallelism.default", "1");
    return settings;
  }

  private static void run(String script) throws Exception {
    List<String> statements = new ArrayList<>();
    Configuration settings = loopbackSettings();
    for (String part : Files.readString(Path.of(script)).replaceAll("(?m)^\\s*--.*$", "").split("(?m);\\s*$")) {
      Matcher set = SET.matcher(part.strip());
      if (set.matches()) settings.setString(set.group(1), set.group(2));
      else if (!part.isBlank()) statements.add(part.strip());
    }
    boolean withKinds = Files.readString(Path.of(script)).startsWith("-- with kinds");
    TableEnvironment tables = TableEnvironment.create(settings);
    for (String statement : statements) {
      TableResult result = tables.executeSql(statement);
      if (statement.matches("(?is)(SELECT|WITH|VALUES|\\().*")) Files.write(Path.of(script + ".out"), lines(result, withKinds));
      else result.await();
    }
  }

  private static List<String> lines(TableResult result, boolean withKinds) {
    Map<String, String> types = new LinkedHashMap<>();
    result.getResolvedSchema().getColumns().forEach(column -> types.put(column.getName(), column.getDataType().toString()));
    List<String> lines = new ArrayList<>(List.of(json(types)));
    result.collect().forEachRemaining(row -> lines.add(
        withKinds ? "{\"op\":\"" + row.getKind().shortString() + "\"," + json(row).substring(1) : json(row)));
    return lines;
  }

  /** Values as sidetable prints them. */
  static String json(Object value) {
    if (value instanceof Row row) {
      Map<String, Object> fields = new LinkedHashMap<>();
      for (String name : row.getFieldNames(true)) fields.put(name, row.getField(name));
      return json(fields);
    }
    if (value instanceof Map<?, ?> map) {
      return map.entrySet().stream()
          .map(entry -> quoted(text(entry.getKey())) + ":" + json(entry.getValue()))
          .collect(Collectors.joining(",", "{", "}"));
    }
    if (value != null && value.getClass().isArray() && !(value instanceof byte[])) {
      return IntStream.range(0, java.lang.reflect.Array.getLength(value))
          .mapToObj(index -> json(java.lang.reflect.Array.get(value, index)))
          .collect(Collectors.joining(",", "[", "]"));
    }
    boolean bare = value == null || value instanceof Boolean || (value instanceof Number number && Double.isFinite(number.doubleValue()));
    return bare ? text(value) : quoted(text(value));
  }

  private static String text(Object value) {
    if (value instanceof BigDecimal decimal) return decimal.toPlainString();
    if (value instanceof byte[] bytes) return Base64.getEncoder().encodeToString(bytes);
    if (value instanceof LocalTime time) return DateTimeFormatter.ISO_LOCAL_TIME.format(time);
    if (value instanceof LocalDateTime moment) return moment.toLocalDate() + " " + text(moment.toLocalTime());
    if (value instanceof Instant instant) return text(LocalDateTime.ofInstant(instant, ZoneOffset.UTC)) + "Z";
    return String.valueOf(value);
  }

  private static String quoted(String text) {
    StringBuilder out = new StringBuilder("\"");
    for (char letter : text.toCharArray()) {
      int shortForm = "\"\\\b\f\n\r\t".indexOf(letter);
      if (shortForm >= 0) out.append('\\').append("\"\\bfnrt".charAt(shortForm));
      else out.append(letter < ' ' ? String.format("\\u%04x", (int) letter) : letter);
    }
    return out.append('"').toString();
  }
}
