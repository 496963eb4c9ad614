package interop;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.cloud.client.discovery.ReactiveDiscoveryClient;
import org.springframework.cloud.client.loadbalancer.LoadBalanced;
import org.springframework.http.HttpMethod;
import org.springframework.http.HttpStatus;
import org.springframework.web.bind.annotation.ExceptionHandler;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.ResponseStatus;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.reactive.function.client.WebClient;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

@RestController
class Endpoints {
  record Instance(String instanceId, String host, int port, boolean secure, Map<String, String> metadata) {}

  private final ReactiveDiscoveryClient discovery;
  private final WebClient client;
  private final String port;

  Endpoints(
      ReactiveDiscoveryClient discovery,
      @LoadBalanced WebClient.Builder builder,
      @Value("${server.port}") String port) {
    this.discovery = discovery;
    this.client = builder.build();
    this.port = port;
  }

  /** The service that this app provides. It takes `ms`, and answers with the app's port. */
  @RequestMapping("/work")
  Mono<String> work(@RequestParam(defaultValue = "0") long ms) {
    return Mono.just(port).delayElement(Duration.ofMillis(ms));
  }

  @RequestMapping("/web-client/{service}/work")
  Mono<String> byWebClient(
      HttpMethod method, @PathVariable String service, @RequestParam(defaultValue = "0") long ms) {
    return client.method(method).uri("http://" + service + "/work?ms=" + ms).retrieve().bodyToMono(String.class);
  }

  @GetMapping("/instances/{service}")
  Flux<Instance> instances(@PathVariable String service) {
    return discovery
        .getInstances(service)
        .map(it -> new Instance(it.getInstanceId(), it.getHost(), it.getPort(), it.isSecure(), it.getMetadata()));
  }

  @GetMapping("/services")
  Mono<List<String>> services() {
    return discovery.getServices().collectList();
  }

  @ExceptionHandler
  @ResponseStatus(HttpStatus.BAD_GATEWAY)
  String failed(RuntimeException error) {
    return error.toString();
  }
}
