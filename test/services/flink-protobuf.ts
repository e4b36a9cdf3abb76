import { chmod, readdir, readFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { FLINK_VERSION } from './flink.js';
import { cached, exec, jars } from './maven.js';

/** The version that Flink is built with. */
const PROTOC_VERSION = '4.32.1';
const SOURCES = join(import.meta.dirname, 'protobuf');

/** What protoc makes of `protobuf/`: Java's classes for Flink, and a FileDescriptorSet for sidetable. */
export async function compiledProtobuf() {
  const libraries = join(
    await jars('flink-protobuf', [`org.apache.flink:flink-protobuf:${FLINK_VERSION}`]),
    '*',
  );
  const names = await readdir(SOURCES);
  const texts = await Promise.all(names.map((name) => readFile(join(SOURCES, name), 'utf8')));
  const folder = await cached('protobuf', PROTOC_VERSION + texts.join(''), async (cwd) => {
    const platform = `${process.platform === 'darwin' ? 'osx' : 'linux'}-${process.arch === 'arm64' ? 'aarch_64' : 'x86_64'}`;
    const artifact = `-Dartifact=com.google.protobuf:protoc:${PROTOC_VERSION}:exe:${platform}`;
    await exec('mvn', ['-q', '-B', 'dependency:copy', artifact, '-DoutputDirectory=.'], { cwd });
    const protoc = join(cwd, `protoc-${PROTOC_VERSION}-${platform}.exe`);
    await chmod(protoc, 0o755);
    // The files that protoc's own release would bring are in the library's jar.
    await exec('jar', ['xf', libraries.replace('*', `protobuf-java-${PROTOC_VERSION}.jar`), 'google'], {
      cwd,
    });
    const outputs = ['--java_out=.', '--include_imports', '--descriptor_set_out=all.desc'];
    await exec(protoc, [`-I${SOURCES}`, '-I.', ...outputs, ...names], { cwd });
    const java = (await readdir(cwd, { recursive: true })).filter((name) => name.endsWith('.java'));
    await exec('javac', ['-proc:none', '-cp', libraries, '-d', '.', ...java], { cwd });
  });
  return { classPath: folder + delimiter + libraries, descriptorFile: join(folder, 'all.desc') };
}
