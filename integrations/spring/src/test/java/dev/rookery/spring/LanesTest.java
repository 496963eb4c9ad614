package dev.rookery.spring;

import static dev.rookery.spring.TestApp.request;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LanesTest {
    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            rookery.lane=refunds                    | refunds
            a=1 ,  rookery.lane = Re.1 ;ttl=1 , b=2 | Re.1
            rookery.lane=re%66unds                  | refunds
            rookery.lane=one,rookery.lane=two       | one
            a="x,rookery.lane=refunds               | refunds
            rookery.lane=a%20b,rookery.lane=two     |
            rookery.lane=100%                       |
            rookery.lane=                           |
            my.rookery.lane=refunds                 |
            a=1;rookery.lane=refunds                |
            """)
    void theLaneIsReadFromAnyLineOfTheBaggage(String baggage, String lane) {
        assertThat(Lanes.of(request(null, "baggage", "first=line", "Baggage", baggage)))
                .isEqualTo(lane);
    }
}
