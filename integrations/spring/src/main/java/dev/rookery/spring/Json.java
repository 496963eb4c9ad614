package dev.rookery.spring;

import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import com.netflix.appinfo.InstanceInfo;
import com.netflix.discovery.converters.jackson.EurekaJsonJacksonCodec;
import java.io.IOException;

/** Reads and writes with the Jackson that Eureka's client brings, whatever the app's own mapper is set to. */
final class Json {
    static final ObjectMapper MAPPER = new ObjectMapper().disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES);

    private static final ObjectMapper EUREKA = new EurekaJsonJacksonCodec().getObjectMapper(InstanceInfo.class);

    private static final ObjectReader INSTANCES = EUREKA.readerFor(InstanceInfo.class)
            .withoutFeatures(
                    DeserializationFeature.UNWRAP_ROOT_VALUE, DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES);

    private Json() {}

    static InstanceInfo readInstance(JsonNode record) throws IOException {
        return INSTANCES.readValue(record);
    }

    static byte[] writeRegistration(InstanceInfo instance) throws IOException {
        return EUREKA.writeValueAsBytes(instance);
    }
}
