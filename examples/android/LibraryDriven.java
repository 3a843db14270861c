import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import mobile.Client;
import mobile.Event;
import mobile.Listener;
import mobile.Mobile;

/** The library keeps the timers and sends the requests. The app only listens. */
final class LibraryDriven implements Listener {
  private final CompletableFuture<Path> done = new CompletableFuture<>();
  private volatile Client client;
  private Path repaired;
  private int reports;

  /** Returns the file that was repaired. */
  static Path run(String bmsc, Path directory) throws Exception {
    LibraryDriven app = new LibraryDriven();
    app.client = new Client(Viewer.config(directory), app);
    app.client.start();
    Viewer.watch(app.client, bmsc);
    return app.done.get(60, TimeUnit.SECONDS);
  }

  @Override
  public void onEvent(Event event) throws Exception {
    System.out.println("  " + event);
    switch (event.getType()) {
      case Mobile.EventFileDone:
        if (event.getStatus().equals(Mobile.StatusRepaired)) {
          repaired = Path.of(event.getPath());
        }
        break;
      case Mobile.EventReceptionReported:
      case Mobile.EventConsumptionReported:
        reports++;
        break;
      default: // Later releases may add types.
        return;
    }
    if (repaired != null && reports == 3) {
      client.close(); // A listener may call back in.
      done.complete(repaired);
    }
  }
}
