package interop;

import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Objects;
import java.util.stream.Stream;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.loadbalancer.LoadBalancerClient;
import org.springframework.http.HttpStatus;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.server.ResponseStatusException;

/** Tells a benchmark when a change has reached Spring's load balancer. */
@RestController
class Stopwatch {
  /** The instance on `port`, or those whose metadata has `value` under `key`. What is left out matches any. */
  record Wanted(Integer port, String key, String value) {
    boolean matches(ServiceInstance instance) {
      return (port == null || port == instance.getPort())
          && (key == null || Objects.equals(value, instance.getMetadata().get(key)));
    }
  }

  private final LoadBalancerClient balancer;

  Stopwatch(LoadBalancerClient balancer) {
    this.balancer = balancer;
  }

  /**
   * Answers with the wall-clock time, in milliseconds, once the balancer gives a wanted instance, or with `gone` once
   * it gives none. It looks every millisecond, `choices` times over: round robin needs one for each instance.
   */
  @GetMapping("/wait/{service}")
  double waitFor(
      @PathVariable String service,
      Wanted wanted,
      @RequestParam(defaultValue = "false") boolean gone,
      @RequestParam(defaultValue = "1") int choices,
      @RequestParam(defaultValue = "120") long seconds)
      throws InterruptedException {
    Instant deadline = Instant.now().plusSeconds(seconds);
    while (gives(service, wanted, choices) == gone) {
      if (Instant.now().isAfter(deadline)) throw new ResponseStatusException(HttpStatus.GATEWAY_TIMEOUT);
      Thread.sleep(1);
    }
    return ChronoUnit.MICROS.between(Instant.EPOCH, Instant.now()) / 1000.0;
  }

  private boolean gives(String service, Wanted wanted, int choices) {
    return Stream.generate(() -> balancer.choose(service))
        .limit(choices)
        .anyMatch(instance -> instance != null && wanted.matches(instance));
  }
}
