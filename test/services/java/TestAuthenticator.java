import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import javax.security.sasl.AuthorizeCallback;
import javax.security.sasl.Sasl;
import javax.security.sasl.SaslException;
import javax.security.sasl.SaslServer;
import org.apache.cassandra.auth.AuthenticatedUser;
import org.apache.cassandra.auth.PasswordAuthenticator;
import org.apache.cassandra.exceptions.AuthenticationException;
import org.apache.cassandra.service.ClientState;
import org.apache.cassandra.transport.messages.AuthenticateMessage;

/**
 * Kerberos for Cassandra, which ships none, over the JDK's SASL server. A file says how new connections log in:
 * by "password", as with a "plugin", as with "dse", or by "trust", which takes anything.
 */
public class TestAuthenticator extends PasswordAuthenticator {
  static String style() {
    try {
      return Files.readString(Path.of(System.getProperty("login.style.file")));
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  @Override
  public AuthenticateMessage getAuthenticateMessage(ClientState state) {
    return new AuthenticateMessage(
        style().equals("dse") ? "com.datastax.bdp.cassandra.auth.DseAuthenticator" : getClass().getName());
  }

  @Override
  public SaslNegotiator newSaslNegotiator(InetAddress client) {
    String style = style();
    return style.equals("password") ? super.newSaslNegotiator(client) : new Gssapi(style);
  }

  static class Gssapi implements SaslNegotiator {
    final String style;
    SaslServer server;

    Gssapi(String style) {
      this.style = style;
    }

    public byte[] evaluateResponse(byte[] response) {
      if (style.equals("trust")) return null;
      try {
        if (server != null) return server.evaluateResponse(response);
        server = Sasl.createSaslServer("GSSAPI", style.equals("dse") ? "dse" : "cassandra", "localhost", Map.of(),
            callbacks -> ((AuthorizeCallback) callbacks[0]).setAuthorized(true));
        if (!style.equals("dse")) return server.evaluateResponse(response);
        if (!new String(response).equals("GSSAPI")) throw new SaslException("no such mechanism");
        return "GSSAPI-START".getBytes();
      } catch (SaslException error) {
        throw new AuthenticationException(error.getMessage());
      }
    }

    public boolean isComplete() {
      return style.equals("trust") || server.isComplete();
    }

    public AuthenticatedUser getAuthenticatedUser() {
      return new AuthenticatedUser(style.equals("trust") ? "cassandra" : server.getAuthorizationID().split("@")[0]);
    }
  }
}
