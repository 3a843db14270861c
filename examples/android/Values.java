import mobile.Channel;
import mobile.Client;
import mobile.Config;
import mobile.Description;
import mobile.Service;
import mobile.ServiceList;

/** The bindings' own equals, hashCode and toString, which a Kotlin StateFlow relies on. */
final class Values {
  private Values() {}

  static void run() throws Exception {
    Config config = new Config();
    config.setMSISDN("15550100");
    Main.check(!config.toString().contains("15550100"), "a Config does not print the MSISDN");

    Client client = new Client(config, event -> {});
    ServiceList none = client.services();
    Service service = client.add(new Description());
    ServiceList one = client.services();
    Main.check(!one.equals(none), "a list that has changed is not equal");
    Main.check(one.equals(client.services()) && one.hashCode() == client.services().hashCode(), "one that has not is equal");

    Description description = service.description();
    description.addChannel(new Channel());
    Main.check(!description.equals(service.description()), "a description with another channel is not equal");
    client.close();
  }
}
