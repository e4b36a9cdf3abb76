import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CountDownLatch;
import org.opensearch.common.logging.LogConfigurator;
import org.opensearch.common.settings.Settings;
import org.opensearch.node.InternalSettingsPreparer;
import org.opensearch.node.Node;
import org.opensearch.transport.Netty4Plugin;

/** One OpenSearch node, from its library jars. Each argument is a setting, as name=value. */
public final class OpenSearchNode extends Node {
  private OpenSearchNode(Settings settings) {
    super(
        InternalSettingsPreparer.prepareEnvironment(settings, Map.of(), (Path) null, () -> "node"),
        List.of(Netty4Plugin.class),
        true);
  }

  public static void main(String[] arguments) throws Exception {
    Settings.Builder builder = Settings.builder();
    for (String argument : arguments) {
      String[] setting = argument.split("=", 2);
      builder.put(setting[0], setting[1]);
    }
    LogConfigurator.setNodeName("node");
    LogConfigurator.configureWithoutConfig(builder.build());
    new OpenSearchNode(builder.build()).start();
    new CountDownLatch(1).await();
  }
}
