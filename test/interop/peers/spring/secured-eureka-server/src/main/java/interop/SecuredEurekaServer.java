package interop;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.cloud.netflix.eureka.server.EnableEurekaServer;
import org.springframework.context.annotation.Bean;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.web.SecurityFilterChain;

/** Eureka behind HTTP Basic. It has no settings of its own: the test gives it and Rookery one file. */
@SpringBootApplication
@EnableEurekaServer
public class SecuredEurekaServer {
  public static void main(String[] args) {
    SpringApplication.run(SecuredEurekaServer.class, args);
  }

  @Bean
  SecurityFilterChain basicAuthentication(HttpSecurity http) {
    return http.csrf(csrf -> csrf.ignoringRequestMatchers("/eureka/**"))
        .authorizeHttpRequests(requests -> requests.anyRequest().authenticated())
        .httpBasic(Customizer.withDefaults())
        .build();
  }
}
