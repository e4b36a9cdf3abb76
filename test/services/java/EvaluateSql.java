import java.io.*;
import java.nio.charset.StandardCharsets;
import java.util.*;
import java.util.stream.*;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.api.dag.Transformation;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.*;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.operators.StreamOperatorFactory;
import org.apache.flink.streaming.api.transformations.OneInputTransformation;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.util.OneInputStreamOperatorTestHarness;
import org.apache.flink.table.api.*;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.table.runtime.typeutils.ExternalTypeInfo;
import org.apache.flink.types.Row;

/**
 * Evaluates expressions on each row of a table. Flink plans and compiles them as for any job. Its operators are then fed
 * by hand, because a job would end at the first row that fails, and would take a second to start.
 *
 * <p>Its argument is the CREATE TABLE of a table called edges. Each line of input has a zone and some expressions.
 */
public class EvaluateSql {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final List<Row> rows = new ArrayList<>();
  private static StreamTableEnvironment tables;

  public static void main(String[] arguments) throws Exception {
    PrintStream answers = new PrintStream(new FileOutputStream(FileDescriptor.out), true, StandardCharsets.UTF_8);
    System.setOut(System.err);
    load(arguments[0]);
    BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = requests.readLine()) != null; ) {
      JsonNode request = JSON.readTree(line);
      tables.getConfig().set("table.local-time-zone", request.get("zone").asText());
      List<Map<String, Object>> results = new ArrayList<>();
      request.get("expressions").forEach(expression -> results.add(validated(expression.asText())));
      evaluate(results.stream().filter(result -> result.containsKey("type")).toList());
      answers.println(JSON.writeValueAsString(Map.of("result", results)));
    }
    System.exit(0);
  }

  private static void load(String declaration) {
    Configuration settings = RunSql.loopbackSettings();
    StreamExecutionEnvironment environment = StreamExecutionEnvironment.getExecutionEnvironment(settings);
    tables = StreamTableEnvironment.create(environment);
    tables.executeSql(declaration);
    Table edges = tables.sqlQuery("SELECT id AS chosen, * FROM edges");
    edges.execute().collect().forEachRemaining(rows::add);
    var type = ExternalTypeInfo.<Row>of(edges.getResolvedSchema().toSourceRowDataType());
    tables.createTemporaryView("fed", environment.fromData(rows.subList(0, 1), type));
  }

  private static Map<String, Object> validated(String expression) {
    Map<String, Object> result = new HashMap<>(Map.of("expression", expression));
    try {
      Table query = tables.sqlQuery("SELECT " + expression + " FROM fed");
      result.put("type", query.getResolvedSchema().getColumnDataTypes().get(0).toString());
    } catch (Throwable failure) {
      result.put("refusal", cause(failure));
    }
    return result;
  }

  /** One plan holds all the expressions, and the column `chosen` says which of them a record evaluates. */
  private static void evaluate(List<Map<String, Object>> results) throws Exception {
    if (results.isEmpty()) return;
    String columns = IntStream.range(0, results.size())
        .mapToObj(at -> "CASE WHEN chosen = " + at + " THEN " + results.get(at).get("expression") + " END")
        .collect(Collectors.joining(", "));
    List<OneInputStreamOperatorTestHarness<Object, Object>> operators;
    try {
      operators = operatorsOf(tables.sqlQuery("SELECT " + columns + " FROM fed"));
    } catch (Throwable failure) {
      if (results.size() == 1) {
        results.get(0).put("refusal", cause(failure));
        return;
      }
      // The smallest parts that do not fail again are the quickest way to the one that does.
      int part = (int) Math.ceil(Math.sqrt(results.size()) - 0.75);
      for (int at = 0; at < results.size(); at += part) evaluate(results.subList(at, Math.min(results.size(), at + part)));
      return;
    }
    for (int at = 0; at < results.size(); at++) {
      List<Map<String, String>> cells = new ArrayList<>();
      for (Row row : rows) cells.add(cell(operators, row, at));
      results.get(at).put("cells", cells);
    }
    for (var operator : operators) operator.close();
  }

  @SuppressWarnings("unchecked")
  private static List<OneInputStreamOperatorTestHarness<Object, Object>> operatorsOf(Table query) throws Exception {
    List<OneInputStreamOperatorTestHarness<Object, Object>> operators = new ArrayList<>();
    Transformation<?> step = tables.toDataStream(query).getTransformation();
    for (; step instanceof OneInputTransformation<?, ?> one; step = step.getInputs().get(0)) {
      var operator = new OneInputStreamOperatorTestHarness<Object, Object>((StreamOperatorFactory<Object>) one.getOperatorFactory(), 1, 1, 0);
      operator.setup((TypeSerializer<Object>) one.getOutputType().createSerializer(operator.getExecutionConfig().getSerializerConfig()));
      operator.open();
      operators.add(0, operator);
    }
    return operators;
  }

  private static Map<String, String> cell(List<OneInputStreamOperatorTestHarness<Object, Object>> operators, Row row, int chosen) {
    row.setField(0, chosen);
    Object value = row;
    try {
      for (var operator : operators) {
        operator.processElement(new StreamRecord<>(value));
        value = ((StreamRecord<?>) operator.getOutput().remove()).getValue();
      }
      return Map.of("json", RunSql.json(((Row) value).getField(chosen)));
    } catch (Throwable failure) {
      return Map.of("failure", cause(failure));
    }
  }

  private static String cause(Throwable failure) {
    while (failure.getCause() != null) failure = failure.getCause();
    return failure.toString().lines().findFirst().orElse("");
  }
}
