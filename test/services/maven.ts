import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, delimiter, join } from 'node:path';
import { promisify } from 'node:util';

export const exec = promisify(execFile);

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'sidetable-test');

/** A folder that is made once for each recipe and kept between runs. It appears whole or not at all. */
export async function cached(name: string, recipe: string, make: (folder: string) => Promise<unknown>) {
  const folder = join(CACHE, `${name}-${createHash('sha256').update(recipe).digest('hex').slice(0, 12)}`);
  if (existsSync(folder)) return folder;
  await mkdir(CACHE, { recursive: true });
  const draft = await mkdtemp(`${folder}.draft-`);
  try {
    await make(draft);
    await rename(draft, folder);
  } catch (error) {
    // Another test file may have made it meanwhile.
    if (!existsSync(folder)) throw error;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return folder;
}

/** A folder with the jars of some `group:artifact:version[:classifier]` coordinates, and all that they need. `shaded` ones need nothing. */
export function jars(name: string, coordinates: string[], shaded: string[] = []) {
  return cached(name, [...coordinates, ...shaded].join(), async (folder) => {
    const tags = ['groupId', 'artifactId', 'version', 'classifier'];
    const nothing =
      '<exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>';
    const dependencies = [...coordinates, ...shaded].map(
      (each) =>
        `<dependency>${each
          .split(':')
          .map((part, at) => `<${tags[at]}>${part}</${tags[at]}>`)
          .join('')}${shaded.includes(each) ? nothing : ''}</dependency>`,
    );
    const identity =
      '<modelVersion>4.0.0</modelVersion><groupId>test</groupId><artifactId>jars</artifactId><version>1</version>';
    await writeFile(
      join(folder, 'pom.xml'),
      `<project>${identity}<dependencies>${dependencies.join('')}</dependencies></project>`,
    );
    await exec(
      'mvn',
      ['-q', '-B', 'dependency:copy-dependencies', '-DoutputDirectory=.', '-DincludeScope=runtime'],
      { cwd: folder },
    );
  });
}

/** Compiles a file of `java/`, and any that it needs, against some jars. It gives the class path to run it with. */
export async function compiled(file: string, libraries: string, ...needed: string[]) {
  const sources = [file, ...needed].map((name) => join(import.meta.dirname, 'java', name));
  const texts = await Promise.all(sources.map((source) => readFile(source, 'utf8')));
  const classPath = join(libraries, '*');
  const classes = await cached(basename(file, '.java'), libraries + texts.join(''), (folder) =>
    exec('javac', ['-encoding', 'UTF-8', '-proc:none', '-cp', classPath, '-d', folder, ...sources]),
  );
  return classes + delimiter + classPath;
}
