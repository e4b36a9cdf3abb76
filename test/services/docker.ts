import { GenericContainer } from 'testcontainers';

/** Runs an image with its port published on the same loopback port, so that restarts and advertised addresses work. */
export async function container(
  image: string,
  port: number,
  environment: Record<string, string>,
  command: string[] = [],
) {
  class OnLoopback extends GenericContainer {
    protected override async beforeContainerCreated() {
      this.hostConfig.PortBindings = { [`${port}/tcp`]: [{ HostIp: '127.0.0.1', HostPort: String(port) }] };
    }
  }
  const builder = new OnLoopback(image)
    .withExposedPorts({ container: port, host: port })
    .withEnvironment(environment);
  return (command.length > 0 ? builder.withCommand(command) : builder).start();
}
