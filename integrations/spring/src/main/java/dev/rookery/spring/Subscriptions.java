package dev.rookery.spring;

import com.netflix.appinfo.InstanceInfo;
import com.netflix.appinfo.InstanceInfo.InstanceStatus;
import com.netflix.discovery.EurekaClientConfig;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.util.StringUtils;

/** What the app has looked up, and so what the stream must follow. An empty answer means "ask Eureka's client". */
final class Subscriptions {
    private static final Log log = LogFactory.getLog(Subscriptions.class);

    /** This is below what proxies allow in a request line. */
    private static final int LONGEST_QUERY = 7000;

    /** A node refuses a stream of more, on its default settings. */
    private static final int MOST_NAMES = 500;

    private static final int LONGEST_NAME = 300;
    final Runnable onCatalogChanged;
    private final Map<String, Subscription> services = new ConcurrentHashMap<>();
    private final EurekaClientConfig config;
    private volatile Latest<Set<String>> catalog;

    private volatile Runnable onAdded = () -> {};

    private boolean isStreamFailing;
    private boolean hasWarned;

    Subscriptions(EurekaClientConfig config, Runnable onCatalogChanged) {
        this.onCatalogChanged = onCatalogChanged;
        this.config = config;
    }

    void onAdded(Runnable listener) {
        onAdded = listener;
    }

    CompletableFuture<Optional<ServiceView>> lookUp(String service) {
        String name = service != null ? service.toLowerCase(Locale.ROOT) : "";
        Subscription known = services.get(name);
        Subscription subscription = known != null ? known : add(name);
        return subscription != null ? subscription.view.await() : CompletableFuture.completedFuture(Optional.empty());
    }

    synchronized CompletableFuture<Optional<Set<String>>> lookUpCatalog() {
        if (!fetchesOwnRegionOnly() || config.getRegistryRefreshSingleVipAddress() != null) {
            return CompletableFuture.completedFuture(Optional.empty());
        }
        if (catalog == null) {
            catalog = new Latest<>();
            added(catalog);
        }
        return catalog.await();
    }

    Map<String, Subscription> services() {
        return Map.copyOf(services);
    }

    /** Gives null until the app has asked for the names of all services. */
    Latest<Set<String>> catalog() {
        return catalog;
    }

    /** Whether any lookup is answered from the stream. */
    boolean hasPushed() {
        return everyLatest().stream().anyMatch(latest -> latest.now().isPresent());
    }

    /** No lookup waits for a stream that is failing. */
    synchronized void setStreamFailing(boolean isFailing) {
        isStreamFailing = isFailing;
        if (isFailing) {
            everyLatest().forEach(Latest::endWait);
        }
    }

    /** Hands every lookup back to Eureka's client. */
    void forget() {
        services.values().forEach(Subscription::forget);
        everyLatest().forEach(latest -> latest.set(null));
    }

    private List<Latest<?>> everyLatest() {
        List<Latest<?>> all = new ArrayList<>();
        services.values().forEach(subscription -> all.add(subscription.view));
        if (catalog != null) {
            all.add(catalog);
        }
        return all;
    }

    private synchronized Subscription add(String name) {
        if (!services.containsKey(name) && isFetched(name) && makeRoomFor(name)) {
            Subscription subscription = new Subscription(name, this::isShown);
            services.put(name, subscription);
            added(subscription.view);
        }
        return services.get(name);
    }

    private void added(Latest<?> latest) {
        if (isStreamFailing) {
            latest.endWait();
        }
        onAdded.run();
    }

    /** The app sees no more than its Eureka client is set to fetch. */
    private boolean isFetched(String name) {
        String onlyVip = config.getRegistryRefreshSingleVipAddress();
        return fetchesOwnRegionOnly()
                && (onlyVip == null || onlyVip.equalsIgnoreCase(name))
                && !name.isEmpty()
                && name.length() <= LONGEST_NAME;
    }

    /** The stream has no instance of another region, so an app that asks for those is left to poll. */
    boolean fetchesOtherRegions() {
        return config.shouldFetchRegistry() && StringUtils.hasText(config.fetchRegistryForRemoteRegions());
    }

    private boolean fetchesOwnRegionOnly() {
        return config.shouldFetchRegistry() && !fetchesOtherRegions();
    }

    private boolean isShown(InstanceInfo instance) {
        return instance.getStatus() == InstanceStatus.UP || !config.shouldFilterOnlyUpInstances();
    }

    /** Names may come from the app's users, so those that never had an instance must not keep out those that have. */
    private boolean makeRoomFor(String name) {
        if (!fits(name)) {
            services.values()
                    .removeIf(other ->
                            !other.wasEverListed() && other.view.await().isDone());
        }
        boolean fits = fits(name);
        if (!fits && !hasWarned) {
            hasWarned = true;
            log.warn("The names of this app's services do not fit in one request for the change stream. Further ones "
                    + "are polled, and their traffic rules are not obeyed");
        }
        return fits;
    }

    private boolean fits(String name) {
        int length = services.keySet().stream()
                .mapToInt(Subscriptions::queryLengthOf)
                .sum();
        return services.size() < MOST_NAMES && length + queryLengthOf(name) <= LONGEST_QUERY;
    }

    private static int queryLengthOf(String name) {
        return "&snapshot=".length() + RegistryHttp.encode(name).length();
    }
}
