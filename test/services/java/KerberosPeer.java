import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.HexFormat;
import java.util.Map;
import javax.security.sasl.AuthorizeCallback;
import javax.security.sasl.Sasl;
import javax.security.sasl.SaslServer;
import org.ietf.jgss.GSSContext;
import org.ietf.jgss.GSSCredential;
import org.ietf.jgss.GSSManager;

/** The JDK's side of a Kerberos login. It answers each line, a command and an argument, with one line. */
public class KerberosPeer {
  static final HexFormat HEX = HexFormat.of();
  static SaslServer sasl;

  public static void main(String[] args) throws Exception {
    var lines = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = lines.readLine()) != null; ) {
      String[] words = line.split(" ", -1);
      try {
        System.out.println(answer(words[0], words[1]));
      } catch (Exception error) {
        System.out.println("refused: " + error);
      }
    }
  }

  static String answer(String command, String argument) throws Exception {
    if (command.equals("sasl")) {
      sasl = Sasl.createSaslServer("GSSAPI", "store", "localhost", Map.of(Sasl.QOP, argument),
          callbacks -> ((AuthorizeCallback) callbacks[0]).setAuthorized(true));
      return "";
    }
    byte[] bytes = HEX.parseHex(argument);
    switch (command) {
      case "step":
        byte[] challenge = sasl.evaluateResponse(bytes);
        return sasl.isComplete() ? sasl.getAuthorizationID() : HEX.formatHex(challenge);
      case "wrap":
        return HEX.formatHex(sasl.wrap(bytes, 0, bytes.length));
      case "unwrap":
        return HEX.formatHex(sasl.unwrap(bytes, 0, bytes.length));
      default:
        var manager = GSSManager.getInstance();
        var spnego = new org.ietf.jgss.Oid("1.3.6.1.5.5.2");
        GSSContext context = manager.createContext(
            manager.createCredential(null, GSSCredential.INDEFINITE_LIFETIME, spnego, GSSCredential.ACCEPT_ONLY));
        byte[] proof = context.acceptSecContext(bytes, 0, bytes.length);
        return context.getSrcName() + " " + HEX.formatHex(proof);
    }
  }
}
