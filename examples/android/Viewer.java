import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.nio.file.Path;
import mobile.Channel;
import mobile.Client;
import mobile.Config;
import mobile.Location;
import mobile.Mobile;
import mobile.Player;
import mobile.Service;
import mobile.Session;

/** What an app does with a Client. It is the same in both ways to run. */
final class Viewer {
  private Viewer() {}

  static Config config(Path directory) {
    Config config = new Config();
    config.setClientID("15550100");
    config.setFilesDir(directory.resolve("files").toString());
    config.setStateDir(directory.resolve("state").toString());
    config.setFileFilter((serviceId, file) -> file.getURI().endsWith(".mp4"));
    config.setURLPolicy(url -> url.startsWith("http://127.0.0.1:"));
    return config;
  }

  /** Watches the announced service to its end, which leaves a repair and three reports owed. */
  static void watch(Client client, String bmsc) throws Exception {
    Service service = client.announce(Bmsc.get(bmsc + "/announcement")).get(0);
    Channel channel = service.description().channels().get(0);
    System.out.printf("  %s is on bearer %012X, at %s:%d%n",
        service.description().name("en"), channel.getTMGI(), channel.getAddress(), channel.getPort());

    Location location = new Location();
    location.setBroadcastECGI("00101000A1B2");
    location.setIntraFrequencySAIs("11,12");
    client.locate(location);
    service.consume(Mobile.BearerBroadcast);

    Session session = service.join(channel);
    Player player = session.player();
    player.firstPacket();
    // On a device these come from a MulticastSocket. Either way one buffer serves them all.
    byte[] buffer = new byte[2048];
    DataInputStream air = new DataInputStream(new ByteArrayInputStream(Bmsc.get(bmsc + "/broadcast")));
    while (air.available() > 0) {
      int length = air.readUnsignedShort();
      air.readFully(buffer, 0, length);
      session.packet(buffer, length);
    }
    player.playing();
    service.close();
  }
}
