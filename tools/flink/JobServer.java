import java.util.List;
import org.apache.beam.model.pipeline.v1.RunnerApi.Pipeline;
import org.apache.beam.runners.flink.FlinkJobInvoker;
import org.apache.beam.runners.flink.FlinkJobServerDriver;
import org.apache.beam.runners.flink.FlinkPipelineOptions;
import org.apache.beam.runners.flink.FlinkPipelineRunner;
import org.apache.beam.runners.jobsubmission.JobInvocation;
import org.apache.beam.runners.jobsubmission.PortablePipelineRunner;
import org.apache.beam.vendor.guava.v32_1_2_jre.com.google.common.util.concurrent.ListeningExecutorService;

/**
 * Beam's job server, for a cluster whose nodes have Beam's jars already.
 *
 * <p>The stock one uploads its whole class path with each job, which takes a JobManager over 20 seconds.
 */
public class JobServer {
  public static void main(String[] arguments) {
    var settings = FlinkJobServerDriver.parseArgs(arguments);
    var invoker = new FlinkJobInvoker(settings) {
      @Override
      protected JobInvocation createJobInvocation(
          String id, String token, ListeningExecutorService executor, Pipeline pipeline,
          FlinkPipelineOptions options, PortablePipelineRunner unused) {
        var withoutJars = new FlinkPipelineRunner(options, System.getProperty("flink.conf"), List.of());
        return super.createJobInvocation(id, token, executor, pipeline, options, withoutJars);
      }
    };
    FlinkJobServerDriver.fromConfig(settings, () -> invoker).run();
  }
}
