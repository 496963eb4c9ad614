package interop;

import java.util.List;
import java.util.Map;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.cloud.client.discovery.DiscoveryClient;
import org.springframework.http.HttpEntity;
import org.springframework.http.HttpMethod;
import org.springframework.http.HttpStatus;
import org.springframework.web.bind.annotation.ExceptionHandler;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.ResponseStatus;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.client.RestTemplate;

@RestController
class Endpoints {
  record Instance(String instanceId, String host, int port, boolean secure, Map<String, String> metadata) {}

  private static final String BODY = "an order";

  private final DiscoveryClient discovery;
  private final Billing billing;
  private final RestTemplate template;
  private final String port;

  Endpoints(
      DiscoveryClient discovery, Billing billing, RestTemplate template, @Value("${server.port}") String port) {
    this.discovery = discovery;
    this.billing = billing;
    this.template = template;
    this.port = port;
  }

  /** The service that this app provides. It takes `ms`, and answers with the app's port. */
  @RequestMapping("/work")
  String work(@RequestParam(defaultValue = "0") long ms) throws InterruptedException {
    Thread.sleep(ms);
    return port;
  }

  @RequestMapping("/feign/billing/work")
  String byFeign(HttpMethod method, @RequestParam(defaultValue = "0") long ms) {
    return HttpMethod.POST.equals(method) ? billing.post(ms, BODY) : billing.get(ms);
  }

  @RequestMapping("/rest-template/{service}/work")
  String byTemplate(HttpMethod method, @PathVariable String service, @RequestParam(defaultValue = "0") long ms) {
    HttpEntity<?> request = HttpMethod.POST.equals(method) ? new HttpEntity<>(BODY) : HttpEntity.EMPTY;
    return template.exchange("http://" + service + "/work?ms=" + ms, method, request, String.class).getBody();
  }

  @GetMapping("/instances/{service}")
  List<Instance> instances(@PathVariable String service) {
    return discovery.getInstances(service).stream()
        .map(it -> new Instance(it.getInstanceId(), it.getHost(), it.getPort(), it.isSecure(), it.getMetadata()))
        .toList();
  }

  @GetMapping("/services")
  List<String> services() {
    return discovery.getServices();
  }

  @ExceptionHandler
  @ResponseStatus(HttpStatus.BAD_GATEWAY)
  String failed(RuntimeException error) {
    return error.toString();
  }
}
