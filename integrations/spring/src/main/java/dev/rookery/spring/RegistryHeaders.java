package dev.rookery.spring;

import com.netflix.appinfo.InstanceInfo;
import com.netflix.appinfo.InstanceInfo.InstanceStatus;
import java.io.IOException;
import java.net.URI;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.cloud.netflix.eureka.http.EurekaClientHttpRequestFactorySupplier;
import org.springframework.http.HttpHeaders;
import org.springframework.http.HttpMethod;
import org.springframework.http.client.AbstractClientHttpRequestFactoryWrapper;
import org.springframework.http.client.ClientHttpRequest;
import org.springframework.http.client.ClientHttpRequestFactory;

/**
 * Adds Rookery's headers to each request to the registry, also to those of Eureka's own client. They say that the app
 * obeys traffic rules, and how old its instance is, so that a new registration does not restart its warm-up. They also
 * carry the token of the app's token file.
 */
final class RegistryHeaders implements BeanPostProcessor {
    private final TokenFile tokenFile;
    private volatile boolean obeysRules = true;
    private InstanceInfo instance;
    private Long upSince;

    /** The token file is null if the app has none. */
    RegistryHeaders(TokenFile tokenFile) {
        this.tokenFile = tokenFile;
    }

    @Override
    public Object postProcessAfterInitialization(Object bean, String name) {
        return (bean instanceof EurekaClientHttpRequestFactorySupplier supplier) ? addedTo(supplier) : bean;
    }

    EurekaClientHttpRequestFactorySupplier addedTo(EurekaClientHttpRequestFactorySupplier supplier) {
        return (tls, verifier) -> {
            ClientHttpRequestFactory factory = wrap(supplier.get(tls, verifier));
            return (tokenFile != null) ? new TokenRequests(factory, tokenFile) : factory;
        };
    }

    private ClientHttpRequestFactory wrap(ClientHttpRequestFactory supplied) {
        // Spring Boot looks through this kind of wrapper when it sets an app's timeouts.
        return new AbstractClientHttpRequestFactoryWrapper(supplied) {
            @Override
            protected ClientHttpRequest createRequest(URI uri, HttpMethod method, ClientHttpRequestFactory factory)
                    throws IOException {
                ClientHttpRequest request = factory.createRequest(uri, method);
                addTo(request.getHeaders());
                return request;
            }
        };
    }

    void setObeysRules(boolean obeysRules) {
        this.obeysRules = obeysRules;
    }

    synchronized void setInstance(InstanceInfo instance) {
        this.instance = instance;
    }

    private synchronized void addTo(HttpHeaders headers) {
        if (obeysRules) {
            headers.set("X-Rookery-Obeys", "traffic");
        }
        // A request follows each change of status at once, so the first one as UP dates the instance.
        if (upSince == null && instance != null && instance.getStatus() == InstanceStatus.UP) {
            upSince = Monotonic.millis();
        }
        if (upSince != null) {
            headers.set("X-Rookery-Age-Ms", Long.toString(Monotonic.millis() - upSince));
        }
    }
}
