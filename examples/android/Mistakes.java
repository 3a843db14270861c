import java.nio.file.Path;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import mobile.Channel;
import mobile.Client;
import mobile.Config;
import mobile.Description;
import mobile.Event;
import mobile.Mobile;
import mobile.Request;
import mobile.Session;

/** What would abort the JVM, if the library let it through to the bindings. */
final class Mistakes {
  private Mistakes() {}

  private interface Call {
    void run() throws Exception;
  }

  static void run(Path directory) throws Exception {
    BlockingQueue<Event> warnings = new LinkedBlockingQueue<>();
    Client client = new Client(Viewer.config(directory), event -> {
      if (!event.getType().equals(Mobile.EventWarning)) {
        throw new IllegalStateException("a bug in the app");
      }
      warnings.add(event);
    });
    client.start();
    Session session = client.add(new Description()).join(new Channel());

    refused("a null listener", Mobile.CauseArgument, () -> new Client(new Config(), null));
    refused("a null location", Mobile.CauseArgument, () -> client.locate(null));
    refused("a null bundle", Mobile.CauseArgument, () -> client.announce(null));
    refused("a length past the buffer", Mobile.CauseArgument, () -> session.packet(new byte[4], 5));
    refused("a Session from nowhere", Mobile.CauseArgument, () -> new Session().leave());
    refused("a Request from nowhere", Mobile.CauseArgument, () -> new Request().respond(200, null));
    refused("a directory in use", Mobile.CauseInUse, () -> new Client(Viewer.config(directory), event -> {}));

    session.packet(new byte[4], 4);
    Event dropped = warnings.poll(30, TimeUnit.SECONDS);
    Main.check(Mobile.hasCause(dropped.getErr(), Mobile.CauseDropped), "a broken packet gives a warning");
    Main.check(session.equals(dropped.getSession()), "that warning names its session");
    session.leave();
    Event thrown = warnings.poll(30, TimeUnit.SECONDS);
    Main.check(thrown.getText().contains("a bug in the app"), "a listener's exception gives a warning");

    client.close();
    refused("a call after close", Mobile.CauseClosed, session::stats);
  }

  private static void refused(String what, String cause, Call call) {
    Exception thrown = null;
    try {
      call.run();
    } catch (Exception e) {
      thrown = e;
    }
    Main.check(Mobile.hasCause(thrown, cause), what + " is refused");
  }
}
