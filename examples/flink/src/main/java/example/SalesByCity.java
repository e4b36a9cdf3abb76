package example;

import java.time.Duration;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.streaming.api.datastream.AsyncDataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;

/** sidetable does the lookup join, and Flink the part that needs state: each city's sales in each minute. */
public class SalesByCity {
  public static void main(String[] args) throws Exception {
    var onLoopback = Configuration.fromMap(Map.of(
        "rest.bind-address", "127.0.0.1", "jobmanager.bind-host", "127.0.0.1", "taskmanager.bind-host", "127.0.0.1"));
    var flink = StreamExecutionEnvironment.getExecutionEnvironment(onLoopback).setParallelism(1);
    var orders = flink
        .fromData(
            new Order(1_000, 101, 12_990, null),
            new Order(20_000, 104, 999, null),
            new Order(45_000, 101, 1_800, null),
            new Order(50_000, 7, 5_640, null),
            new Order(70_000, 101, 500, null))
        .assignTimestampsAndWatermarks(
            WatermarkStrategy.<Order>forMonotonousTimestamps().withTimestampAssigner((order, unused) -> order.millis()));

    String server = System.getenv().getOrDefault("SIDETABLE_SERVER", "127.0.0.1:50051");
    AsyncDataStream.orderedWait(orders, new AddCity(server), 60, TimeUnit.SECONDS, 5000)
        .keyBy(Order::city)
        .window(TumblingEventTimeWindows.of(Duration.ofMinutes(1)))
        .reduce(Order::plus)
        .map(total -> "minute %d, %s: %d cents".formatted(total.millis() / 60_000, total.city(), total.cents()))
        .print();
    flink.execute();
  }
}
