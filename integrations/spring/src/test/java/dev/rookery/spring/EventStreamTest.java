package dev.rookery.spring;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.SocketException;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.Test;
import org.springframework.http.HttpMethod;
import org.springframework.http.client.HttpComponentsClientHttpRequestFactory;

class EventStreamTest {
    private static final int PATIENCE_MS = 90_000;

    @Test
    void closingHangsUpOnANodeThatHasNotAnswered() throws Exception {
        assertHangsUpAfter((answer, events) -> {});
    }

    @Test
    void closingHangsUpOnAProxyThatCompresses() throws Exception {
        assertHangsUpAfter((answer, events) -> {
            answer.write("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nContent-Encoding: gzip\r\n\r\n"
                    .getBytes(StandardCharsets.UTF_8));
            OutputStream compressed = new GZIPOutputStream(answer, true);
            // The first event arrives only once the reader's buffer is full.
            compressed.write(("data: {}\n\n" + ":".repeat(20_000)).getBytes(StandardCharsets.UTF_8));
            compressed.flush();
            events.next(PATIENCE_MS);
        });
    }

    private interface Exchange {
        void run(OutputStream answer, EventStream events) throws Exception;
    }

    private static void assertHangsUpAfter(Exchange exchange) throws Exception {
        try (ServerSocket server = new ServerSocket(0, 1, InetAddress.getByName("127.0.0.1"))) {
            URI uri = URI.create("http://127.0.0.1:" + server.getLocalPort());
            EventStream events = new EventStream(
                    () -> new HttpComponentsClientHttpRequestFactory().createRequest(uri, HttpMethod.GET), () -> {});
            try (Socket socket = server.accept()) {
                socket.setSoTimeout(PATIENCE_MS);
                BufferedReader request =
                        new BufferedReader(new InputStreamReader(socket.getInputStream(), StandardCharsets.UTF_8));
                assertThat(request.lines().anyMatch(String::isEmpty)).isTrue();
                exchange.run(socket.getOutputStream(), events);

                events.close();

                assertThat(hasHungUp(request)).isTrue();
            }
        }
    }

    private static boolean hasHungUp(BufferedReader peer) throws IOException {
        try {
            return peer.read() < 0;
        } catch (SocketException reset) {
            return true;
        }
    }
}
