package interop;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.cloud.client.loadbalancer.LoadBalanced;
import org.springframework.cloud.gateway.route.RouteLocator;
import org.springframework.cloud.gateway.route.builder.RouteLocatorBuilder;
import org.springframework.context.annotation.Bean;
import org.springframework.web.reactive.function.client.WebClient;

/** An ordinary WebFlux app, which is a gateway, provides a service and calls others. */
@SpringBootApplication
public class App {
  public static void main(String[] args) {
    SpringApplication.run(App.class, args);
  }

  /** In code, because the settings for routes have other names in each release. */
  @Bean
  RouteLocator routes(RouteLocatorBuilder builder) {
    return builder
        .routes()
        .route(route -> route.path("/gateway/billing/**").filters(it -> it.stripPrefix(2)).uri("lb://billing"))
        .route(route -> route.path("/gateway/orders/**").filters(it -> it.stripPrefix(2)).uri("lb://orders"))
        .build();
  }

  @Bean
  @LoadBalanced
  WebClient.Builder balancedWebClient() {
    return WebClient.builder();
  }
}
