import java.time.Duration;
import java.util.*;
import java.util.zip.CRC32;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;

/** Prints how many values a topic has, and the sum of their checksums. */
public class DigestTopic {
  public static void main(String[] args) {
    var bytes = new ByteArrayDeserializer();
    try (var consumer = new KafkaConsumer<>(Map.of("bootstrap.servers", args[0], "max.poll.records", "50000"), bytes, bytes)) {
      var partitions = consumer.partitionsFor(args[1]).stream().map(each -> new TopicPartition(args[1], each.partition())).toList();
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      long total = consumer.endOffsets(partitions).values().stream().mapToLong(Long::longValue).sum();
      long sum = 0;
      for (long count = 0; count < total; ) {
        for (var record : consumer.poll(Duration.ofSeconds(1))) {
          var checksum = new CRC32();
          checksum.update(record.value());
          sum += checksum.getValue();
          count++;
        }
      }
      System.out.println(total + " " + sum);
    }
  }
}
