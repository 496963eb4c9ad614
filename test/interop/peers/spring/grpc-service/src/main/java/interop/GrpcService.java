package interop;

import com.google.protobuf.StringValue;
import io.grpc.BindableService;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.MethodDescriptor;
import io.grpc.ServerServiceDefinition;
import io.grpc.protobuf.ProtoUtils;
import io.grpc.stub.ClientCalls;
import io.grpc.stub.ServerCalls;
import net.devh.boot.grpc.client.inject.GrpcClient;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** Serves work.Worker/Run of work.proto, and calls that of the service "worker". It needs no protoc. */
@SpringBootApplication
public class GrpcService {
  /** On the wire, a StringValue is a Job or a Result that has only its first field. */
  static final MethodDescriptor<StringValue, StringValue> RUN =
      MethodDescriptor.<StringValue, StringValue>newBuilder()
          .setType(MethodDescriptor.MethodType.UNARY)
          .setFullMethodName("work.Worker/Run")
          .setRequestMarshaller(ProtoUtils.marshaller(StringValue.getDefaultInstance()))
          .setResponseMarshaller(ProtoUtils.marshaller(StringValue.getDefaultInstance()))
          .build();

  public static void main(String[] args) {
    SpringApplication.run(GrpcService.class, args);
  }

  @net.devh.boot.grpc.server.service.GrpcService
  static class Worker implements BindableService {
    @Override
    public ServerServiceDefinition bindService() {
      return ServerServiceDefinition.builder("work.Worker")
          .addMethod(
              RUN,
              ServerCalls.asyncUnaryCall(
                  (job, results) -> {
                    results.onNext(StringValue.of("Java did " + job.getValue()));
                    results.onCompleted();
                  }))
          .build();
    }
  }

  @RestController
  static class Caller {
    @GrpcClient("worker")
    Channel worker;

    @GetMapping("/run")
    String run() {
      return ClientCalls.blockingUnaryCall(worker, RUN, CallOptions.DEFAULT, StringValue.of("java")).getValue();
    }
  }
}
