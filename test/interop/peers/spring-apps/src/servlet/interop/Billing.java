package interop;

import org.springframework.cloud.openfeign.FeignClient;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestBody;
import org.springframework.web.bind.annotation.RequestParam;

@FeignClient("billing")
interface Billing {
  @GetMapping("/work")
  String get(@RequestParam long ms);

  @PostMapping("/work")
  String post(@RequestParam long ms, @RequestBody String body);
}
