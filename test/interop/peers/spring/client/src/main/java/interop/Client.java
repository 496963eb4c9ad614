package interop;

import java.util.List;
import java.util.Map;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.cloud.client.discovery.DiscoveryClient;
import org.springframework.cloud.client.loadbalancer.LoadBalancerInterceptor;
import org.springframework.http.HttpStatus;
import org.springframework.web.bind.annotation.ExceptionHandler;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.ResponseStatus;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.client.RestClient;

/** An ordinary Spring Cloud service that shows over HTTP what it has discovered. */
@SpringBootApplication
@RestController
public class Client {
  record Instance(String instanceId, String host, int port, boolean secure, Map<String, String> metadata) {}

  private final DiscoveryClient discovery;
  private final RestClient balanced;
  private final String name;

  Client(
      DiscoveryClient discovery,
      LoadBalancerInterceptor balancer,
      @Value("${spring.application.name}") String name) {
    this.discovery = discovery;
    // Not a @LoadBalanced builder bean, which Eureka's own transport would pick up too.
    this.balanced = RestClient.builder().requestInterceptor(balancer).build();
    this.name = name;
  }

  public static void main(String[] args) {
    SpringApplication.run(Client.class, args);
  }

  @GetMapping("/hello")
  String hello() {
    return "Hello from " + name;
  }

  @GetMapping("/services")
  List<String> services() {
    return discovery.getServices();
  }

  @GetMapping("/instances/{service}")
  List<Instance> instances(@PathVariable String service) {
    return discovery.getInstances(service).stream()
        .map(it -> new Instance(it.getInstanceId(), it.getHost(), it.getPort(), it.isSecure(), it.getMetadata()))
        .toList();
  }

  @GetMapping("/call/{service}/{*path}")
  String call(@PathVariable String service, @PathVariable String path) {
    return balanced.get().uri("http://" + service + path).retrieve().body(String.class);
  }

  @ExceptionHandler
  @ResponseStatus(HttpStatus.BAD_GATEWAY)
  String failed(RuntimeException error) {
    return error.toString();
  }
}
