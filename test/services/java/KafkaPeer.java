import java.io.*;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.*;
import org.apache.avro.Schema;
import org.apache.avro.generic.*;
import org.apache.avro.io.*;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;
import org.apache.kafka.common.utils.Utils;

/** What Java's libraries make of things. It answers each line of tab-separated words with one line. */
public class KafkaPeer {
  static final HexFormat HEX = HexFormat.of();

  public static void main(String[] args) throws Exception {
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      var words = line.split("\t");
      System.out.println(switch (words[0]) {
        case "avro" -> avro(new Schema.Parser().parse(words[1]), words[2]);
        case "read" -> read(args[0], words[1]);
        default -> write(args[0], words[1], words[2], Arrays.copyOfRange(words, 3, words.length));
      });
    }
  }

  /** The binary form of a datum in Avro's JSON encoding. */
  static String avro(Schema schema, String json) throws IOException {
    var datum = new GenericDatumReader<>(schema).read(null, DecoderFactory.get().jsonDecoder(schema, json));
    var out = new ByteArrayOutputStream();
    new GenericDatumWriter<>(schema).write(datum, EncoderFactory.get().directBinaryEncoder(out, null));
    return HEX.formatHex(out.toByteArray());
  }

  /** Each record as its partition, key, value, and the partitions that murmur2 and hashCode give its key. */
  static String read(String brokers, String topic) {
    var bytes = new ByteArrayDeserializer();
    var found = new ArrayList<String>();
    try (var consumer = new KafkaConsumer<>(Map.of("bootstrap.servers", brokers, "fetch.max.wait.ms", "20"), bytes, bytes)) {
      var partitions = consumer.partitionsFor(topic).stream().map(each -> new TopicPartition(topic, each.partition())).toList();
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      long total = consumer.endOffsets(partitions).values().stream().mapToLong(Long::longValue).sum();
      while (found.size() < total) {
        for (var record : consumer.poll(Duration.ofSeconds(1))) {
          var key = record.key() == null ? new byte[0] : record.key();
          int byMurmur = Utils.toPositive(Utils.murmur2(key)) % partitions.size();
          int byHashCode = Math.abs(new String(key, StandardCharsets.UTF_8).hashCode()) % partitions.size();
          found.add(List.of(record.partition(), json(record.key()), json(record.value()), byMurmur, byHashCode).toString());
        }
      }
    }
    return found.toString();
  }

  static String json(byte[] bytes) {
    return bytes == null ? "null" : '"' + HEX.formatHex(bytes) + '"';
  }

  static String write(String brokers, String topic, String codec, String[] values) {
    var text = new StringSerializer();
    Map<String, Object> settings = Map.of("bootstrap.servers", brokers, "compression.type", codec, "batch.size", "500000", "linger.ms", "10000");
    try (var producer = new KafkaProducer<>(settings, text, text)) {
      for (var value : values) producer.send(new ProducerRecord<>(topic, value));
    }
    return "written";
  }
}
