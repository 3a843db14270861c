import java.nio.file.Files;
import java.nio.file.Path;
import mobile.Client;
import mobile.Config;
import mobile.Driver;
import mobile.Event;
import mobile.Listener;
import mobile.Mobile;
import mobile.Request;

/**
 * The app sends the requests and wakes the library. As on a phone, no process lives from one
 * wake to the next: each is a JVM of its own, which is killed without closing its Client.
 */
public final class AppDriven implements Driver, Listener {
  private final Path directory;

  private AppDriven(Path directory) {
    this.directory = directory;
  }

  /** Plays the part of AlarmManager, and returns the file that was repaired. */
  static Path run(String bmsc, Path directory) throws Exception {
    launch(directory.toString(), bmsc);
    int wakes = 0;
    for (long alarm; (alarm = Long.parseLong(Files.readString(directory.resolve("alarm")))) != 0; wakes++) {
      Thread.sleep(Math.max(0, alarm - System.currentTimeMillis()));
      launch(directory.toString(), "");
    }
    Main.check(wakes > 0, "a later process was woken to finish the work");
    return Path.of(Files.readString(directory.resolve("repaired")));
  }

  private static void launch(String directory, String bmsc) throws Exception {
    Process process = new ProcessBuilder(
        Path.of(System.getProperty("java.home"), "bin", "java").toString(),
        "-Djava.library.path=" + System.getProperty("java.library.path"),
        "-cp", System.getProperty("java.class.path"), "AppDriven", directory, bmsc).inheritIO().start();
    if (process.waitFor() != 0) {
      throw new AssertionError("the app's process failed");
    }
  }

  /** One life of the app's process. Only the first is given a BM-SC, and watches the broadcast. */
  public static void main(String[] arguments) {
    try {
      AppDriven app = new AppDriven(Path.of(arguments[0]));
      Config config = Viewer.config(app.directory);
      config.setDriver(app);
      Client client = new Client(config, app);
      client.start();
      if (!arguments[1].isEmpty()) {
        Viewer.watch(client, arguments[1]);
      }
      if (!client.wake(30_000)) {
        throw new AssertionError("the Client did not come to rest");
      }
      System.out.println("  (killed)");
      Runtime.getRuntime().halt(0);
    } catch (Throwable failure) {
      failure.printStackTrace();
      Runtime.getRuntime().halt(1);
    }
  }

  @Override
  public void send(Request request) throws Exception {
    System.out.println("  sending a " + request.getProcedure() + " request");
    Http.send(request);
  }

  @Override
  public void wakeAt(long timeMillis) throws Exception {
    Files.writeString(directory.resolve("alarm"), Long.toString(timeMillis));
  }

  @Override
  public void onEvent(Event event) throws Exception {
    System.out.println("  " + event);
    if (event.getStatus().equals(Mobile.StatusRepaired)) {
      Files.writeString(directory.resolve("repaired"), event.getPath());
    }
  }
}
