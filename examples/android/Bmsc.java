import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.regex.Pattern;

/** The command in ./bmsc, running on 127.0.0.1. */
final class Bmsc implements AutoCloseable {
  final String url;
  private final Process process;

  Bmsc(String command) throws IOException {
    process = new ProcessBuilder(command).redirectError(ProcessBuilder.Redirect.INHERIT).start();
    url = new BufferedReader(new InputStreamReader(process.getInputStream(), UTF_8)).readLine();
  }

  static byte[] get(String url) throws IOException {
    try (InputStream in = URI.create(url).toURL().openStream()) {
      return in.readAllBytes();
    }
  }

  /** Checks what a device has published, and what this server has heard from it. */
  void verify(Path file) throws IOException {
    Main.check(Arrays.equals(Files.readAllBytes(file), get(url + "/original")), "the repaired file is the original");
    String reports = new String(get(url + "/reports"), UTF_8);
    once(reports, "receptionSuccess=\"false\"[^>]*>http://news.example/today.mp4<", "the file was reported as lost on the air");
    once(reports, "initialBufferingDuration=", "the player's start was reported");
    once(reports, "networkResourceCellId=\"00101000A1B2\"", "the cell was reported");
    once(reports, "consumptionType=\"1\"", "the start of consumption was reported");
    once(reports, "consumptionType=\"3\"", "its stop was reported");
  }

  private static void once(String reports, String pattern, String claim) {
    long count = Pattern.compile(pattern).matcher(reports).results().count();
    Main.check(count == 1, claim + ", once" + (count == 1 ? "" : ", in:\n" + reports));
  }

  @Override
  public void close() throws IOException {
    process.getOutputStream().close();
  }
}
