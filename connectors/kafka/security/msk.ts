import type * as Signer from 'aws-msk-iam-sasl-signer-js';
import type { Mechanism } from 'kafkajs';
import type { Options } from '../../../core/catalog/options.js';
import { memberOf } from '../../../core/data/json/untyped.js';
import { codeOf, messageOf, SidetableError, storeRefused } from '../../../core/errors.js';
import { isTransientStatus } from '../../../core/net/http.js';
import { ScriptProblem } from '../../../core/sql/diagnostics.js';
import { clientOptions } from '../options.js';
import { bearer, TokenCache, type Token } from './bearer.js';
import { jaasOf } from './jaas.js';
import { saslOptions, tokenOptions } from './options.js';

// AWS's signer for JavaScript makes OAUTHBEARER tokens, which MSK takes on the same listener as Java's AWS_MSK_IAM.

const SIGNER = 'aws-msk-iam-sasl-signer-js';
const REGION_IN_HOST = /\.([a-z]{2,4}(?:-[a-z]+)+-\d+)\.(?:amazonaws\.com|api\.aws)/;
const SETTINGS = ['awsProfileName', 'awsRoleArn', 'awsRoleSessionName'];
/** These only tune how Java fetches the credentials. */
const HARMLESS_SETTINGS = ['awsStsRegion', 'awsDebugCreds', 'awsMaxRetries', 'awsMaxBackOffTimeMs'];

/** Throws `ScriptProblem`. */
export function mskOf(options: Options): Mechanism {
  const refuse = (problem: string): never => {
    throw new ScriptProblem(options.spanOf(saslOptions.jaas), problem);
  };
  const jaas = jaasOf(options, /(IAM|OAuthBearer)LoginModule$/);
  const unsupported = [...jaas.keys()].find(
    (name) => name.startsWith('aws') && ![...SETTINGS, ...HARMLESS_SETTINGS].includes(name),
  );
  if (unsupported) refuse(`AWS’s signer does not take ${unsupported}; describe the login in an AWS profile`);
  const [awsProfileName, awsRoleArn, awsRoleSessionName] = SETTINGS.map((name) => jaas.get(name));
  if (awsProfileName && awsRoleArn) refuse('give awsProfileName or awsRoleArn, not both');

  async function fetchToken(): Promise<Token> {
    const region = regionOf(options);
    const signer = await loadSigner();
    const signing = awsRoleArn
      ? signer.generateAuthTokenFromRole({ region, awsRoleArn, awsRoleSessionName })
      : awsProfileName
        ? signer.generateAuthTokenFromProfile({ region, awsProfileName })
        : signer.generateAuthToken({ region });
    const { token, expiryTime } = await signing.catch((error: unknown) => {
      // The SDK reports a credentials service that is down in the same way as credentials that are missing.
      const status = memberOf(memberOf(error, '$metadata'), 'httpStatusCode');
      const isRefusal = typeof status === 'number' && !isTransientStatus(status);
      throw new SidetableError(
        isRefusal ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE',
        `there are no AWS credentials for the IAM login: ${messageOf(error)}`,
      );
    });
    return { value: token, lifetimeMs: expiryTime - Date.now() };
  }
  return bearer(new TokenCache(fetchToken, options.get(tokenOptions.refreshFraction)));
}

function regionOf(options: Options): string {
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const region =
    REGION_IN_HOST.exec(options.get(clientOptions.brokers).join())?.[1] ?? AWS_REGION ?? AWS_DEFAULT_REGION;
  if (region) return region;
  throw storeRefused('the IAM login needs AWS_REGION, since the brokers’ names show no region');
}

/** The signer is an optional peer dependency, since it brings 29 MB of AWS's SDK. */
async function loadSigner(): Promise<typeof Signer> {
  try {
    return await import('aws-msk-iam-sasl-signer-js');
  } catch (error) {
    if (codeOf(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw storeRefused(
      `the IAM login needs AWS’s signer; install it beside sidetable with: npm install ${SIGNER}`,
    );
  }
}
