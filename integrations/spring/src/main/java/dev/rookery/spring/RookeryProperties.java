package dev.rookery.spring;

import java.time.Duration;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;
import org.springframework.util.Assert;

/**
 * The starter's settings. An app needs none of them.
 *
 * @param enabled whether the starter does anything
 * @param drain how long a stopping app keeps serving after it has gone DOWN, up to 10 minutes
 * @param lanes whether a call whose baggage names a lane goes to that lane
 * @param reportCalls whether the registry is told the counts of the app's calls
 * @param presence whether the registry takes the loss of the app's connection for a crash
 * @param tokenFile the path of a file with a bearer token for the registry, which is read for each request
 */
@ConfigurationProperties("rookery.client")
record RookeryProperties(
        @DefaultValue("true") boolean enabled,
        @DefaultValue("1s") Duration drain,
        @DefaultValue("true") boolean lanes,
        @DefaultValue("true") boolean reportCalls,
        @DefaultValue("true") boolean presence,
        @DefaultValue("") String tokenFile) {

    RookeryProperties {
        Assert.isTrue(
                !drain.isNegative() && drain.compareTo(Duration.ofMinutes(10)) <= 0,
                "rookery.client.drain must be from 0 to 10 minutes");
    }
}
