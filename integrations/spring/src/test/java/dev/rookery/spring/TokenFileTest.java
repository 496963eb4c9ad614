package dev.rookery.spring;

import static dev.rookery.spring.TestApp.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatException;
import static org.assertj.core.api.Assertions.assertThatIOException;

import dev.rookery.spring.FakeNode.Received;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.http.HttpMethod;

class TokenFileTest {
    private Path path;
    private FakeNode node;

    @BeforeEach
    void start(@TempDir Path folder) throws IOException {
        path = Files.writeString(folder.resolve("token"), "first\n");
        node = new FakeNode();
        node.refusal = 401;
    }

    @AfterEach
    void stop() {
        node.close();
    }

    private String setting() {
        return "rookery.client.token-file=" + path;
    }

    private static List<String> credentialsOf(Received request) {
        return request.headers().get("Authorization");
    }

    private int post(TestApp app) throws IOException, InterruptedException {
        return app.bean(RegistryHttp.class)
                .send(Node.parse(node.url()), HttpMethod.POST, "probe", "{}".getBytes())
                .status();
    }

    @Test
    void aTokenStaysInUseWhileItsFileIsEmptyOrMissing() throws IOException {
        TokenFile file = new TokenFile(path);
        assertThat(file.token()).isEqualTo("first");
        Files.writeString(path, "");
        assertThat(file.token()).isEqualTo("first");
        Files.delete(path);
        assertThat(file.token()).isEqualTo("first");
        Files.writeString(path, "\uFEFFsecond\r\n");
        assertThat(file.token()).isEqualTo("second");
    }

    @Test
    void aFileThatCannotBeUsedIsNamedWithTheCauseAndWithoutItsText() throws IOException {
        assertUnusable(path.getParent(), "it is not a regular file");
        assertUnusable(path.resolveSibling("none"), "there is no such file");
        assertUnusable(Files.writeString(path, "\n"), "it is empty");
        assertUnusable(Files.writeString(path, "hunter2\nhunter2"), "on one line of ASCII");
        assertUnusable(Files.writeString(path, "hunter2".repeat(3000)), "it has more than 16384 bytes");
    }

    private static void assertUnusable(Path file, String cause) {
        assertThatIOException()
                .isThrownBy(new TokenFile(file)::token)
                .withMessageStartingWith("rookery.client.token-file names " + file)
                .withMessageEndingWith(cause)
                .withMessageNotContaining("hunter2");
    }

    @Test
    void aRequestWhoseTokenExpiresOnItsWayIsRepeatedWithTheNext() throws Exception {
        try (TestApp app = TestApp.start(node.url(), setting())) {
            node.refuses = request -> request.line().endsWith("/probe")
                    && credentialsOf(request).contains("Bearer first")
                    && path.resolveSibling("next").toFile().renameTo(path.toFile());
            Files.writeString(path.resolveSibling("next"), "second");

            assertThat(post(app)).isEqualTo(200);
            assertThat(node.received("POST /eureka/probe"))
                    .map(request -> credentialsOf(request) + request.body())
                    .containsExactly("[Bearer first]{}", "[Bearer second]{}");
        }
    }

    @Test
    void aTokenThatIsNeverReplacedIsGivenUpOn() throws IOException {
        assertThat(new TokenFile(path).successorOf("first")).isEqualTo("first");
    }

    @Test
    void credentialsInTheUrlOutrankTheFile() {
        try (TestApp app = TestApp.start(node.url().replace("//", "//a:b@"), setting())) {
            app.follow("billing");
            eventually(() -> assertThat(node.received("GET /eureka/apps")).isNotEmpty());
            assertThat(node.received).map(TokenFileTest::credentialsOf).containsOnly(List.of("Basic YTpi"));
        }
    }

    @Test
    void aTransportThatCannotSendTheTokenStopsTheStart() {
        assertThatException()
                .isThrownBy(() -> TestApp.start(
                        node.url(),
                        setting(),
                        "eureka.client.webclient.enabled=true",
                        "eureka.client.fetch-registry=false"))
                .withStackTraceContaining("rookery.client.token-file needs Eureka's default transport");
    }
}
