package interop;

import io.micrometer.observation.ObservationRegistry;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.cloud.client.loadbalancer.LoadBalanced;
import org.springframework.cloud.openfeign.EnableFeignClients;
import org.springframework.context.annotation.Bean;
import org.springframework.web.client.RestTemplate;

/** An ordinary servlet app, which provides a service and calls others. */
@SpringBootApplication
@EnableFeignClients
public class App {
  public static void main(String[] args) {
    SpringApplication.run(App.class, args);
  }

  /** Observed as Boot's RestTemplateBuilder would have it, which is in another package in each release. */
  @Bean
  @LoadBalanced
  RestTemplate restTemplate(ObjectProvider<ObservationRegistry> observations) {
    RestTemplate template = new RestTemplate();
    observations.ifAvailable(template::setObservationRegistry);
    return template;
  }
}
