package interop;

import static org.springframework.core.env.StandardEnvironment.SYSTEM_ENVIRONMENT_PROPERTY_SOURCE_NAME;

import com.netflix.discovery.EurekaClientConfig;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.net.InetAddress;
import java.net.Proxy;
import java.net.ProxySelector;
import java.net.SocketAddress;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.logging.LogManager;
import org.springframework.boot.Banner;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.cloud.commons.util.InetUtils;
import org.springframework.cloud.netflix.eureka.serviceregistry.EurekaAutoServiceRegistration;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.core.env.ConfigurableEnvironment;
import org.springframework.core.env.SystemEnvironmentPropertySource;
import tools.jackson.databind.json.JsonMapper;

/**
 * Starts a Spring Cloud app for each line of JSON, with that line's variables as its environment. The app runs
 * until the next line. The one argument is the port of the test's registry, on 127.0.0.1.
 */
public class ClientRunner {
  /** `defaults` stand for the app's own files. Spring is asked which `addresses` and `interfaces` it would use. */
  record Case(
      Map<String, Object> variables, Map<String, Object> defaults, List<String> addresses, List<String> interfaces) {}

  @EnableAutoConfiguration
  static class App {}

  public static void main(String[] args) throws IOException {
    var answers = new PrintStream(System.out, true, StandardCharsets.UTF_8);
    System.setOut(System.err);
    System.setProperty("org.springframework.boot.logging.LoggingSystem", "none");
    LogManager.getLogManager().reset();
    ProxySelector.setDefault(new OnlyTheRegistry(Integer.parseInt(args[0])));

    var json = new JsonMapper();
    var lines = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    ConfigurableApplicationContext app = null;
    for (String line; (line = lines.readLine()) != null; ) {
      // Eureka's client takes three seconds to stop.
      if (app != null) new Thread(app::close).start();
      Case given = json.readValue(line, Case.class);
      try {
        app = application(given).run();
        answers.println(json.writeValueAsString(describe(app, given)));
      } catch (ReflectiveOperationException | RuntimeException failure) {
        var causes = new ArrayList<String>();
        for (Throwable cause = failure; cause != null; cause = cause.getCause()) causes.add(cause.toString());
        answers.println(json.writeValueAsString(Map.of("error", String.join(" <- ", causes))));
      }
    }
    System.exit(0);
  }

  /** Without a web server, it registers `server.port` all the same. */
  static SpringApplication application(Case given) {
    var application = new SpringApplication(App.class) {
      @Override
      protected void configurePropertySources(ConfigurableEnvironment environment, String[] flags) {
        var variables = new SystemEnvironmentPropertySource(SYSTEM_ENVIRONMENT_PROPERTY_SOURCE_NAME, given.variables);
        environment.getPropertySources().replace(SYSTEM_ENVIRONMENT_PROPERTY_SOURCE_NAME, variables);
        super.configurePropertySources(environment, flags);
      }
    };
    application.setDefaultProperties(given.defaults);
    application.setWebApplicationType(WebApplicationType.NONE);
    application.setBannerMode(Banner.Mode.OFF);
    application.setRegisterShutdownHook(false);
    return application;
  }

  static Map<String, Object> describe(ConfigurableApplicationContext app, Case given)
      throws ReflectiveOperationException, IOException {
    boolean registers = app.getBeanNamesForType(EurekaAutoServiceRegistration.class).length > 0
        && app.getBean(EurekaClientConfig.class).shouldRegisterWithEureka();

    // The machine's own interfaces would tell little, so the two tests that choose among them are called directly.
    var isPreferred = InetUtils.class.getDeclaredMethod("isPreferredAddress", InetAddress.class);
    var isIgnored = InetUtils.class.getDeclaredMethod("ignoreInterface", String.class);
    isPreferred.setAccessible(true);
    isIgnored.setAccessible(true);
    InetUtils inet = app.getBean(InetUtils.class);
    var usable = new ArrayList<String>();
    for (String address : given.addresses) {
      if ((boolean) isPreferred.invoke(inet, InetAddress.getByName(address))) usable.add(address);
    }
    for (String name : given.interfaces) {
      if (!(boolean) isIgnored.invoke(inet, name)) usable.add(name);
    }
    return Map.of("registers", registers, "usable", usable);
  }

  /** A client that overlooks its URL falls back on localhost:8761, where anything may be listening. */
  static class OnlyTheRegistry extends ProxySelector {
    private final int port;

    OnlyTheRegistry(int port) {
      this.port = port;
    }

    @Override
    public List<Proxy> select(URI uri) {
      if (!"127.0.0.1".equals(uri.getHost()) || uri.getPort() != port) {
        throw new IllegalStateException("The case does not name " + uri);
      }
      return List.of(Proxy.NO_PROXY);
    }

    @Override
    public void connectFailed(URI uri, SocketAddress address, IOException failure) {}
  }
}
