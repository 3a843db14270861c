import java.nio.file.Path;

/**
 * Runs the bindings of package mobile in a desktop JVM. A device loses a tenth of a file,
 * repairs it and sends its reports, once in each of the two ways. Run it with .ci/android.
 *
 * <p>Its arguments are the command built from ./bmsc, and an empty directory.
 */
public final class Main {
  private Main() {}

  public static void main(String[] arguments) {
    // A thread that Go has called Java on would keep the JVM alive, so exit by hand.
    try {
      Path directory = Path.of(arguments[1]);
      System.out.println("The library keeps the timers and sends the requests:");
      try (Bmsc bmsc = new Bmsc(arguments[0])) {
        bmsc.verify(LibraryDriven.run(bmsc.url, directory.resolve("library")));
      }
      System.out.println("The app does, and its process is killed while it waits:");
      try (Bmsc bmsc = new Bmsc(arguments[0])) {
        bmsc.verify(AppDriven.run(bmsc.url, directory.resolve("app")));
      }
      System.out.println("Mistakes are exceptions:");
      Mistakes.run(directory.resolve("mistakes"));
      System.out.println("Values compare and print as Java expects:");
      Values.run();
      System.exit(0);
    } catch (Throwable failure) {
      failure.printStackTrace();
      System.exit(1);
    }
  }

  static void check(boolean holds, String claim) {
    if (!holds) {
      throw new AssertionError("not so: " + claim);
    }
    System.out.println("  ok: " + claim);
  }
}
