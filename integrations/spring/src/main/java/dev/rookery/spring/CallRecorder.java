package dev.rookery.spring;

import java.util.Objects;
import java.util.Optional;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.loadbalancer.CompletionContext;
import org.springframework.cloud.client.loadbalancer.CompletionContext.Status;
import org.springframework.cloud.client.loadbalancer.LoadBalancerLifecycle;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.client.loadbalancer.Response;
import org.springframework.cloud.client.loadbalancer.ResponseData;
import org.springframework.cloud.client.loadbalancer.TimedRequestContext;
import org.springframework.http.HttpStatusCode;
import org.springframework.util.ClassUtils;
import org.springframework.web.servlet.function.ServerResponse;

/** Counts each attempt that Spring's balancer makes at one service. It has failed if it got no answer, or a 5xx. */
final class CallRecorder implements LoadBalancerLifecycle<Object, Object, ServiceInstance> {
    private static final boolean HAS_MVC = ClassUtils.isPresent(
            "org.springframework.web.servlet.function.ServerResponse", CallRecorder.class.getClassLoader());

    private final String service;
    private final CallReporter reporter;
    private final Subscriptions subscriptions;

    CallRecorder(String service, CallReporter reporter, Subscriptions subscriptions) {
        this.service = service;
        this.reporter = reporter;
        this.subscriptions = subscriptions;
    }

    @Override
    public void onStart(Request<Object> request) {
        // An attempt is timed from when it has its instance.
    }

    @Override
    public void onStartRequest(Request<Object> request, Response<ServiceInstance> chosen) {
        long startedAt = System.nanoTime();
        if (request != null && request.getContext() instanceof TimedRequestContext timed) {
            timed.setRequestStartTime(startedAt);
        }
        ReactiveCall call = ReactiveCall.of(request);
        if (call != null) {
            // As in a Nest app, an attempt that its caller gives up has not failed, and counts by its time.
            call.beginAttempt(() ->
                    reporter.record(service, reportedIdOf(chosen.getServer()), System.nanoTime() - startedAt, false));
        }
    }

    /** The reactive Gateway completes a call that found no instance twice, the second time as failed. */
    @Override
    public void onComplete(CompletionContext<Object, ServiceInstance, Object> completion) {
        Response<ServiceInstance> chosen = completion.getLoadBalancerResponse();
        ReactiveCall call = ReactiveCall.of(completion.getLoadBalancerRequest());
        if (completion.status() == Status.DISCARD) {
            reporter.record(service, null, 0, true);
        } else if (chosen != null && chosen.getServer() != null && (call == null || call.endAttempt())) {
            HttpStatusCode status = statusOf(completion.getClientResponse());
            boolean hasFailed = completion.status() == Status.FAILED || (status != null && status.is5xxServerError());
            reporter.record(
                    service, reportedIdOf(chosen.getServer()), nanosOf(completion.getLoadBalancerRequest()), hasFailed);
        }
    }

    private static HttpStatusCode statusOf(Object response) {
        if (response instanceof ResponseData data) {
            return data.getHttpStatus();
        }
        return HAS_MVC && response instanceof ServerResponse ofGateway ? ofGateway.statusCode() : null;
    }

    private static long nanosOf(Request<Object> request) {
        return request != null
                        && request.getContext() instanceof TimedRequestContext timed
                        && timed.getRequestStartTime() != 0
                ? System.nanoTime() - timed.getRequestStartTime()
                : 0;
    }

    /** A lane's copy may have an ordinary instance's id, and must not share its counts. */
    private String reportedIdOf(ServiceInstance instance) {
        String lane = Lanes.of(instance);
        String id = instance.getInstanceId() != null ? instance.getInstanceId() : idByAddress(instance, lane);
        return lane != null ? lane + "/" + id : id;
    }

    /** The servlet Gateway hands over a wrapper of the instance that has no id. */
    private String idByAddress(ServiceInstance instance, String lane) {
        return subscriptions.lookUp(lane != null ? service + Lanes.SUFFIX : service).getNow(Optional.empty()).stream()
                .flatMap(view -> view.instances().stream())
                .filter(listed ->
                        listed.getPort() == instance.getPort() && Objects.equals(listed.getHost(), instance.getHost()))
                .map(ServiceInstance::getInstanceId)
                .findFirst()
                .orElse(instance.getHost() + ":" + instance.getPort());
    }
}
