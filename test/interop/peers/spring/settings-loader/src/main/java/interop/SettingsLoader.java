package interop;

import static org.springframework.core.env.StandardEnvironment.SYSTEM_ENVIRONMENT_PROPERTY_SOURCE_NAME;
import static org.springframework.core.env.StandardEnvironment.SYSTEM_PROPERTIES_PROPERTY_SOURCE_NAME;

import com.google.gson.Gson;
import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.net.Proxy;
import java.net.ProxySelector;
import java.net.SocketAddress;
import java.net.URI;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.logging.LogManager;
import org.springframework.boot.Banner;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.context.properties.bind.Bindable;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.core.env.ConfigurableEnvironment;
import org.springframework.core.env.MapPropertySource;
import org.springframework.core.env.MutablePropertySources;
import org.springframework.core.env.SystemEnvironmentPropertySource;

/**
 * Answers each line of JSON with the settings that Spring loads for it. The files are those in the working
 * folder, and in the class-path folder that the one argument names.
 */
public class SettingsLoader {
  static class Case {
    String[] flags;
    Map<String, Object> systemProperties;
    Map<String, Object> variables;
    List<String> texts;
    List<String> lists;
  }

  static class NoBeans {}

  public static void main(String[] args) throws IOException {
    var answers = new PrintStream(System.out, true, StandardCharsets.UTF_8);
    System.setOut(System.err);
    System.setProperty("org.springframework.boot.logging.LoggingSystem", "none");
    LogManager.getLogManager().reset();
    ProxySelector.setDefault(new NotTheDefaultConfigServer());
    URL[] classPath = {new File(args[0]).toURI().toURL()};
    Thread.currentThread()
        .setContextClassLoader(new URLClassLoader(classPath, SettingsLoader.class.getClassLoader()));

    var gson = new Gson();
    var lines = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = lines.readLine()) != null; ) {
      answers.println(gson.toJson(answer(gson.fromJson(line, Case.class))));
    }
  }

  static Map<String, Object> answer(Case given) {
    try (ConfigurableApplicationContext context = application(given).run(given.flags)) {
      try (var bootstrap = (ConfigurableApplicationContext) context.getParent()) {
        return describe(context.getEnvironment(), given);
      }
    } catch (RuntimeException | StackOverflowError failure) {
      var causes = new ArrayList<String>();
      for (Throwable cause = failure; cause != null; cause = cause.getCause()) causes.add(cause.toString());
      return Map.of("error", String.join(" <- ", causes));
    }
  }

  /** Boot makes the environment itself, since its own subclass treats profiles unlike a plain one. */
  static SpringApplication application(Case given) {
    var application = new SpringApplication(NoBeans.class) {
      @Override
      protected void configurePropertySources(ConfigurableEnvironment environment, String[] flags) {
        MutablePropertySources sources = environment.getPropertySources();
        sources.replace(
            SYSTEM_PROPERTIES_PROPERTY_SOURCE_NAME,
            new MapPropertySource(SYSTEM_PROPERTIES_PROPERTY_SOURCE_NAME, given.systemProperties));
        sources.replace(
            SYSTEM_ENVIRONMENT_PROPERTY_SOURCE_NAME,
            new SystemEnvironmentPropertySource(SYSTEM_ENVIRONMENT_PROPERTY_SOURCE_NAME, given.variables));
        super.configurePropertySources(environment, flags);
      }
    };
    application.setWebApplicationType(WebApplicationType.NONE);
    application.setBannerMode(Banner.Mode.OFF);
    application.setLogStartupInfo(false);
    application.setRegisterShutdownHook(false);
    return application;
  }

  static Map<String, Object> describe(ConfigurableEnvironment environment, Case given) {
    Binder binder = Binder.get(environment);
    var values = new LinkedHashMap<String, Object>();
    for (String key : given.texts) {
      binder.bind(key.toLowerCase(Locale.ROOT), String.class).ifBound(text -> values.put(key, text));
    }
    for (String key : given.lists) {
      binder
          .bind(key.toLowerCase(Locale.ROOT), Bindable.listOf(String.class))
          .ifBound(list -> values.put(key, list));
    }
    var sources = new ArrayList<String>();
    environment.getPropertySources().forEach(source -> sources.add(source.getName()));
    return Map.of("values", values, "profiles", environment.getActiveProfiles(), "sources", sources);
  }

  /** The config client falls back on localhost:8888, where anything may be listening. */
  static class NotTheDefaultConfigServer extends ProxySelector {
    @Override
    public List<Proxy> select(URI uri) {
      if (!"127.0.0.1".equals(uri.getHost()) || uri.getPort() == 8888) {
        throw new IllegalStateException("The case does not name " + uri);
      }
      return List.of(Proxy.NO_PROXY);
    }

    @Override
    public void connectFailed(URI uri, SocketAddress address, IOException failure) {}
  }
}
