package dev.rookery.spring;

import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.loadbalancer.CompletionContext;
import org.springframework.cloud.client.loadbalancer.CompletionContext.Status;
import org.springframework.cloud.client.loadbalancer.LoadBalancerLifecycle;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.client.loadbalancer.Response;
import org.springframework.cloud.client.loadbalancer.ResponseData;
import org.springframework.cloud.client.loadbalancer.TimedRequestContext;

/** Counts each attempt that Spring's balancer makes at one service. It has failed if it got no answer, or a 5xx. */
final class CallRecorder implements LoadBalancerLifecycle<Object, Object, ServiceInstance> {
    private final String service;
    private final Sink sink;

    interface Sink {
        void record(String service, String instance, long nanos, boolean hasFailed);
    }

    CallRecorder(String service, Sink sink) {
        this.service = service;
        this.sink = sink;
    }

    @Override
    public void onStart(Request<Object> request) {
        // An attempt is timed from when it has its instance.
    }

    @Override
    public void onStartRequest(Request<Object> request, Response<ServiceInstance> chosen) {
        if (request != null && request.getContext() instanceof TimedRequestContext timed) {
            timed.setRequestStartTime(System.nanoTime());
        }
    }

    @Override
    public void onComplete(CompletionContext<Object, ServiceInstance, Object> completion) {
        Response<ServiceInstance> chosen = completion.getLoadBalancerResponse();
        if (completion.status() == Status.DISCARD) {
            sink.record(service, null, 0, true);
        }
        // The Gateway completes a call that found no instance a second time, as failed.
        else if (chosen != null && chosen.getServer() != null) {
            sink.record(
                    service,
                    idOf(chosen.getServer()),
                    nanosOf(completion.getLoadBalancerRequest()),
                    hasFailed(completion));
        }
    }

    private static boolean hasFailed(CompletionContext<Object, ServiceInstance, Object> completion) {
        return completion.status() == Status.FAILED
                || (completion.getClientResponse() instanceof ResponseData response
                        && response.getHttpStatus() != null
                        && response.getHttpStatus().is5xxServerError());
    }

    private static long nanosOf(Request<Object> request) {
        return (request != null
                        && request.getContext() instanceof TimedRequestContext timed
                        && timed.getRequestStartTime() != 0)
                ? System.nanoTime() - timed.getRequestStartTime()
                : 0;
    }

    /** A lane's copy may have an ordinary instance's id, and must not share its counts. */
    private static String idOf(ServiceInstance instance) {
        String id = instance.getInstanceId() != null
                ? instance.getInstanceId()
                : instance.getHost() + ":" + instance.getPort();
        String lane = Lanes.of(instance);
        return lane != null ? lane + "/" + id : id;
    }
}
