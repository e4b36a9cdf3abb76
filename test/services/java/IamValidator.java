import static java.nio.charset.StandardCharsets.UTF_8;

import java.net.*;
import java.security.MessageDigest;
import java.util.*;
import java.util.stream.Collectors;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;
import javax.security.auth.callback.Callback;
import javax.security.auth.login.AppConfigurationEntry;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallback;
import org.apache.kafka.common.security.oauthbearer.internals.secured.BasicOAuthBearerToken;

/** Lets a broker stand in for MSK: it takes a token that is a request signed with one made-up key, by Signature Version 4. */
public class IamValidator implements AuthenticateCallbackHandler {
  private static final String SECRET = "made-up-secret";
  private static final String REGION = "eu-west-1";

  public void handle(Callback[] callbacks) {
    for (Callback each : callbacks) {
      if (!(each instanceof OAuthBearerValidatorCallback callback)) continue;
      long now = System.currentTimeMillis();
      if (isSigned(callback.tokenValue())) {
        callback.token(new BasicOAuthBearerToken(callback.tokenValue(), Set.of(), now + 900_000, "iam", now));
      } else callback.error("invalid_token", null, null);
    }
  }

  private static boolean isSigned(String token) {
    try {
      URI request = new URI(new String(Base64.getUrlDecoder().decode(token), UTF_8));
      Map<String, String> query = new TreeMap<>();
      for (String pair : request.getRawQuery().split("&")) query.put(pair.split("=")[0], pair.split("=")[1]);
      String signature = query.remove("X-Amz-Signature");
      query.remove("User-Agent");
      String date = query.get("X-Amz-Date");
      List<String> scope = List.of(date.substring(0, 8), REGION, "kafka-cluster", "aws4_request");
      String canonical = String.join("\n", "GET", "/",
          query.entrySet().stream().map(Object::toString).collect(Collectors.joining("&")),
          "host:kafka." + REGION + ".amazonaws.com", "", "host", sha256(""));
      byte[] key = ("AWS4" + SECRET).getBytes(UTF_8);
      for (String part : scope) key = hmac(key, part);
      byte[] expected = hmac(key, String.join("\n", "AWS4-HMAC-SHA256", date, String.join("/", scope), sha256(canonical)));
      return query.get("Action").equals("kafka-cluster%3AConnect") && HexFormat.of().formatHex(expected).equals(signature);
    } catch (Exception malformed) {
      return false;
    }
  }

  private static String sha256(String text) throws Exception {
    return HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest(text.getBytes(UTF_8)));
  }

  private static byte[] hmac(byte[] key, String text) throws Exception {
    Mac mac = Mac.getInstance("HmacSHA256");
    mac.init(new SecretKeySpec(key, "HmacSHA256"));
    return mac.doFinal(text.getBytes(UTF_8));
  }

  public void configure(Map<String, ?> settings, String mechanism, List<AppConfigurationEntry> entries) {}

  public void close() {}
}
