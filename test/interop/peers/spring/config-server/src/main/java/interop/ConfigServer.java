package interop;

import jakarta.servlet.Filter;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.web.servlet.FilterRegistrationBean;
import org.springframework.cloud.config.server.EnableConfigServer;
import org.springframework.context.annotation.Bean;
import org.springframework.core.Ordered;
import org.springframework.core.env.Environment;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.web.SecurityFilterChain;

@SpringBootApplication
@EnableConfigServer
public class ConfigServer {
  public static void main(String[] args) {
    SpringApplication.run(ConfigServer.class, args);
  }

  @Bean
  SecurityFilterChain basicIfThereIsAUser(HttpSecurity http, Environment environment) throws Exception {
    if (environment.containsProperty("spring.security.user.name")) {
      http.authorizeHttpRequests(requests -> requests.anyRequest().authenticated())
          .httpBasic(Customizer.withDefaults());
    }
    return http.build();
  }

  /** Shows in a failed test what each client asked for. */
  @Bean
  FilterRegistrationBean<Filter> requestLog() {
    Filter log = (request, response, chain) -> {
      chain.doFilter(request, response);
      var asked = (HttpServletRequest) request;
      System.out.printf(
          "Request: %s %s -> %d, Accept: %s%n",
          asked.getMethod(),
          asked.getRequestURI() + (asked.getQueryString() == null ? "" : "?" + asked.getQueryString()),
          ((HttpServletResponse) response).getStatus(),
          asked.getHeader("Accept"));
    };
    var registration = new FilterRegistrationBean<>(log);
    registration.setOrder(Ordered.HIGHEST_PRECEDENCE);
    return registration;
  }
}
