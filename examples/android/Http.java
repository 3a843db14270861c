import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.URL;
import mobile.Request;

/** Driver.send on HttpURLConnection. It uses nothing that Android lacks. */
final class Http {
  private Http() {}

  // Newer JDKs would have a URI made first, but that refuses characters such as [ in a path.
  @SuppressWarnings("deprecation")
  static void send(Request request) throws Exception {
    HttpURLConnection connection = (HttpURLConnection) new URL(request.getURL()).openConnection();
    connection.setInstanceFollowRedirects(false); // The library follows them, by its URL policy.
    connection.setUseCaches(false);
    connection.setConnectTimeout((int) request.getSilenceMillis());
    connection.setReadTimeout((int) request.getSilenceMillis());
    connection.setRequestMethod(request.getMethod());
    for (String line : request.getHeaders().split("\n")) {
      String[] header = line.split(": ", 2);
      if (header.length == 2) {
        connection.addRequestProperty(header[0], header[1]);
      }
    }
    request.onCancel(connection::disconnect);

    byte[] body = request.getBody();
    if (body != null) {
      connection.setDoOutput(true);
      try (OutputStream out = connection.getOutputStream()) {
        out.write(body);
      }
    }

    int status = connection.getResponseCode();
    StringBuilder headers = new StringBuilder();
    for (int i = 0; connection.getHeaderField(i) != null; i++) {
      if (connection.getHeaderFieldKey(i) != null) {
        headers.append(connection.getHeaderFieldKey(i)).append(": ").append(connection.getHeaderField(i)).append('\n');
      }
    }
    request.respond(status, headers.toString());

    try (InputStream in = status < 400 ? connection.getInputStream() : connection.getErrorStream()) {
      byte[] buffer = new byte[16 * 1024];
      int length;
      do {
        length = in == null ? -1 : in.read(buffer);
      } while (length >= 0 && request.write(buffer, length));
    }
  }
}
