package example;

import com.google.protobuf.Value;
import io.grpc.*;
import java.util.*;
import java.util.concurrent.*;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.streaming.api.functions.async.*;
import sidetable.v1.*;

/** A left lookup join. The orders that arrive during one call travel together in the next. */
public class AddCity extends RichAsyncFunction<Order, Order> {
  private record Waiting(Order order, ResultFuture<Order> result) {}

  private final String server;
  private transient ManagedChannel channel;
  private transient BlockingQueue<Waiting> waiting;
  private transient ExecutorService caller;

  public AddCity(String server) {
    this.server = server;
  }

  @Override
  public void open(OpenContext context) {
    channel = Grpc.newChannelBuilder(server, InsecureChannelCredentials.create()).build();
    // Flink bounds it, by the operator's capacity.
    waiting = new LinkedBlockingQueue<>();
    caller = Executors.newSingleThreadExecutor();
  }

  @Override
  public void asyncInvoke(Order order, ResultFuture<Order> result) {
    waiting.add(new Waiting(order, result));
    caller.execute(this::lookUpWaiting);
  }

  private void lookUpWaiting() {
    var batch = new ArrayList<Waiting>();
    if (waiting.drainTo(batch) == 0) return;
    var request = LookupRequest.newBuilder().setTable("customers").addColumns("city");
    for (var each : batch) request.addKeys(Value.newBuilder().setNumberValue(each.order().customerId()));
    try {
      var stub = LookupServiceGrpc.newBlockingStub(channel).withDeadlineAfter(20, TimeUnit.SECONDS);
      var results = stub.lookup(request.build()).getResultsList();
      for (int index = 0; index < batch.size(); index++) complete(batch.get(index), results.get(index));
    } catch (StatusRuntimeException outage) {
      // The job fails, and starts again from its checkpoint. No order is taken for a miss.
      for (var each : batch) each.result().completeExceptionally(outage);
    }
  }

  private static void complete(Waiting waiting, KeyResult found) {
    if (found.hasError()) {
      waiting.result().completeExceptionally(new IllegalStateException(found.getError().getMessage()));
      return;
    }
    String city = found.getRowsCount() == 0 ? "unknown" : found.getRows(0).getValues(0).getStringValue();
    waiting.result().complete(List.of(waiting.order().in(city)));
  }

  @Override
  public void close() {
    caller.shutdownNow();
    channel.shutdownNow();
  }
}
