package dev.rookery.spring;

import com.netflix.appinfo.EurekaInstanceConfig;
import com.netflix.discovery.AbstractDiscoveryClientOptionalArgs;
import com.netflix.discovery.EurekaClient;
import com.netflix.discovery.EurekaClientConfig;
import com.netflix.discovery.shared.transport.jersey.TransportClientFactories;
import java.nio.file.Path;
import javax.net.ssl.HostnameVerifier;
import javax.net.ssl.SSLContext;
import org.apache.hc.client5.http.impl.classic.HttpClients;
import org.apache.hc.client5.http.impl.io.PoolingHttpClientConnectionManagerBuilder;
import org.apache.hc.client5.http.ssl.SSLConnectionSocketFactoryBuilder;
import org.springframework.beans.factory.InitializingBean;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionEvaluationReport;
import org.springframework.boot.autoconfigure.condition.ConditionalOnBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.boot.autoconfigure.condition.SearchStrategy;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.cloud.client.ConditionalOnBlockingDiscoveryEnabled;
import org.springframework.cloud.client.ConditionalOnDiscoveryEnabled;
import org.springframework.cloud.client.ConditionalOnReactiveDiscoveryEnabled;
import org.springframework.cloud.client.discovery.event.HeartbeatEvent;
import org.springframework.cloud.loadbalancer.annotation.LoadBalancerClients;
import org.springframework.cloud.netflix.eureka.EurekaClientAutoConfiguration;
import org.springframework.cloud.netflix.eureka.EurekaDiscoveryClient;
import org.springframework.cloud.netflix.eureka.http.EurekaClientHttpRequestFactorySupplier;
import org.springframework.cloud.netflix.eureka.reactive.EurekaReactiveDiscoveryClient;
import org.springframework.context.ApplicationContext;
import org.springframework.context.ApplicationListener;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Condition;
import org.springframework.context.annotation.ConditionContext;
import org.springframework.context.annotation.Conditional;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.DependsOn;
import org.springframework.context.annotation.Import;
import org.springframework.context.annotation.Primary;
import org.springframework.context.annotation.PropertySource;
import org.springframework.core.env.Environment;
import org.springframework.core.type.AnnotatedTypeMetadata;
import org.springframework.http.client.ClientHttpRequestFactory;
import org.springframework.http.client.HttpComponentsClientHttpRequestFactory;
import org.springframework.util.Assert;

/** Adds Rookery's change stream, presence and traffic rules to an app that has Spring Cloud's Eureka client. */
@AutoConfiguration(
        beforeName = {
            "org.springframework.cloud.netflix.eureka.EurekaDiscoveryClientConfiguration",
            "org.springframework.cloud.netflix.eureka.reactive.EurekaReactiveDiscoveryClientConfiguration"
        })
@ConditionalOnClass({
    EurekaDiscoveryClient.class,
    EurekaClient.class,
    ClientHttpRequestFactory.class,
    HttpClients.class,
})
@Conditional(RookeryAutoConfiguration.EurekaIsNotExcluded.class)
@ConditionalOnDiscoveryEnabled
@ConditionalOnProperty(
        name = {"eureka.client.enabled", "rookery.client.enabled"},
        matchIfMissing = true)
@EnableConfigurationProperties(RookeryProperties.class)
@PropertySource("classpath:dev/rookery/spring/defaults.properties")
public final class RookeryAutoConfiguration {
    /** This is made before the bean of the settings can be. */
    @Bean
    static RegistryHeaders rookeryRegistryHeaders(Environment environment) {
        String path = Binder.get(environment)
                .bindOrCreate("rookery.client", RookeryProperties.class)
                .tokenFile();
        return new RegistryHeaders(path.isBlank() ? null : new TokenFile(Path.of(path.strip())));
    }

    /** These two transports of Eureka's client take no supplier, so the app would never register. */
    @Bean
    InitializingBean rookeryTransportCheck(
            RookeryProperties properties, ObjectProvider<TransportClientFactories<?>> transports) {
        return () -> Assert.state(
                properties.tokenFile().isBlank()
                        || transports.stream()
                                .noneMatch(one -> one.getClass().getSimpleName().matches("(WebClient|Jersey).*")),
                TokenFile.SETTING + " needs Eureka's default transport. Set eureka.client.webclient.enabled=false "
                        + "and eureka.client.jersey.enabled=false");
    }

    /**
     * A bootstrap context that finds its config server in the registry has the supplier, out of reach of the headers.
     */
    @Bean
    @Primary
    @ConditionalOnBean
    @ConditionalOnMissingBean(search = SearchStrategy.CURRENT)
    EurekaClientHttpRequestFactorySupplier rookeryInheritedRequestFactorySupplier(ApplicationContext context) {
        return context.getParent().getBean(EurekaClientHttpRequestFactorySupplier.class);
    }

    @Bean
    static LateRegistration rookeryLateRegistration(ApplicationContext context) {
        return new LateRegistration(context);
    }

    /**
     * An app may give its Eureka client a supplier of its own, as for OAuth2, and the stream must then use that too.
     */
    @Bean
    RegistryHttp rookeryRegistryHttp(
            EurekaClientConfig config,
            RegistryHeaders headers,
            ObjectProvider<EurekaClientHttpRequestFactorySupplier> suppliers,
            ObjectProvider<AbstractDiscoveryClientOptionalArgs<?>> optionalArgs) {
        EurekaClientHttpRequestFactorySupplier supplier =
                suppliers.getIfUnique(() -> headers.addedTo(RookeryAutoConfiguration::plainFactory));
        AbstractDiscoveryClientOptionalArgs<?> args = optionalArgs.getIfUnique();
        return new RegistryHttp(
                config,
                () -> (args != null)
                        ? supplier.get(
                                args.getSSLContext().orElse(null),
                                args.getHostnameVerifier().orElse(null))
                        : supplier.get(null, null));
    }

    @Bean
    CatalogEvents rookeryCatalogEvents(ApplicationContext context) {
        return new CatalogEvents(context);
    }

    @Bean
    Subscriptions rookerySubscriptions(EurekaClientConfig config, CatalogEvents events) {
        return new Subscriptions(config, events::changed);
    }

    @Bean
    StreamHealth rookeryStreamHealth(Subscriptions subscriptions, RegistryHeaders headers) {
        return new StreamHealth(subscriptions, headers);
    }

    @Bean
    ApplicationListener<HeartbeatEvent> rookeryPollListener(StreamHealth health) {
        return event -> {
            if (event.getSource() instanceof EurekaClient) {
                health.polled(Monotonic.millis());
            }
        };
    }

    @Bean
    ChangeStream rookeryChangeStream(RegistryHttp http, Subscriptions subscriptions, StreamHealth health) {
        return new ChangeStream(http, subscriptions, health);
    }

    @Bean
    Presence rookeryPresence(RegistryHttp http, ChangeStream stream, RookeryProperties properties) {
        return new Presence(http, stream, properties.presence());
    }

    @Bean
    InstanceLifecycle rookeryInstanceLifecycle(
            ApplicationContext context,
            Presence presence,
            RegistryHeaders headers,
            StreamHealth health,
            RookeryProperties properties) {
        return new InstanceLifecycle(context, presence, headers, health, properties.drain());
    }

    @Bean
    @ConditionalOnProperty(name = "rookery.client.report-calls", matchIfMissing = true)
    CallReporter rookeryCallReporter(
            RegistryHttp http, ChangeStream stream, Subscriptions subscriptions, EurekaInstanceConfig instance) {
        return new CallReporter(http, stream, subscriptions, instance.getAppname());
    }

    /** Spring has no supplier where Eureka's client uses WebClient or Jersey. */
    private static ClientHttpRequestFactory plainFactory(SSLContext tls, HostnameVerifier verifier) {
        return new HttpComponentsClientHttpRequestFactory(HttpClients.custom()
                .setConnectionManager(PoolingHttpClientConnectionManagerBuilder.create()
                        .setSSLSocketFactory(SSLConnectionSocketFactoryBuilder.create()
                                .setSslContext(tls)
                                .setHostnameVerifier(verifier)
                                .build())
                        .build())
                .build());
    }

    /** These beans have the names of those that they replace, as an app may ask for them by name. */
    @Configuration(proxyBeanMethods = false)
    @ConditionalOnBlockingDiscoveryEnabled
    static class BlockingConfiguration {
        @Bean
        @DependsOn("rookeryChangeStream")
        @ConditionalOnMissingBean
        EurekaDiscoveryClient discoveryClient(
                EurekaClient client, EurekaClientConfig config, Subscriptions subscriptions) {
            return new RookeryDiscoveryClient(client, config, subscriptions);
        }
    }

    @Configuration(proxyBeanMethods = false)
    @ConditionalOnReactiveDiscoveryEnabled
    static class ReactiveConfiguration {
        @Bean
        @DependsOn("rookeryChangeStream")
        @ConditionalOnMissingBean
        EurekaReactiveDiscoveryClient eurekaReactiveDiscoveryClient(
                EurekaClient client, EurekaClientConfig config, Subscriptions subscriptions) {
            return new RookeryReactiveDiscoveryClient(client, config, subscriptions);
        }
    }

    @Configuration(proxyBeanMethods = false)
    @ConditionalOnClass(LoadBalancerClients.class)
    @LoadBalancerClients(defaultConfiguration = BalancerConfiguration.class)
    @Import(ReactiveCallsConfiguration.class)
    static class LoadBalancerConfiguration {}

    /** The starter is set up before Eureka's client, so it cannot ask for that client's beans. */
    static class EurekaIsNotExcluded implements Condition {
        @Override
        public boolean matches(ConditionContext context, AnnotatedTypeMetadata metadata) {
            return !ConditionEvaluationReport.get(context.getBeanFactory())
                    .getExclusions()
                    .contains(EurekaClientAutoConfiguration.class.getName());
        }
    }
}
