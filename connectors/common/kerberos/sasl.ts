import { SecurityContext, type KerberosTarget } from './context.js';
import type { KerberosLogin } from './options.js';

const LAYERS = { none: 1, integrity: 2, privacy: 4 };

/** The SASL security layer, which protects messages after the login. The caller applies it with `context`. */
export type SaslLayer = keyof typeof LAYERS;

const MAX_MESSAGE_BYTES = 65_536;

/** The client of SASL's GSSAPI mechanism (RFC 4752). Send `firstToken`, then answer each challenge with `step`. */
export class SaslGssapi {
  /** Both are known once the exchange is complete. `peerMaxBytes` is the largest token that the server takes. */
  layer: SaslLayer | undefined;
  peerMaxBytes = 0;

  /** The first of the `layers` that the server offers is chosen. By default there is no layer. */
  static async start(
    login: KerberosLogin,
    target: KerberosTarget,
    ...layers: SaslLayer[]
  ): Promise<SaslGssapi> {
    return new SaslGssapi(await SecurityContext.start(login, target), layers.length > 0 ? layers : ['none']);
  }

  private constructor(
    readonly context: SecurityContext,
    private readonly layers: readonly SaslLayer[],
  ) {}

  get firstToken(): Buffer {
    return this.context.firstToken;
  }

  /** True once `step` has given the last answer. A server that reports success sooner has not proved who it is. */
  get isComplete(): boolean {
    return this.layer !== undefined;
  }

  /** An empty answer must be sent too. */
  step(challenge: Buffer): Buffer {
    const { context, layers } = this;
    if (!context.isComplete) return context.step(challenge);
    const offer = context.unwrap(challenge);
    if (offer.length !== 4) throw context.failure('the server’s offer of SASL layers is malformed');
    const layer = layers.find((each) => offer[0] & LAYERS[each]);
    if (layer === undefined) {
      const offered = Object.entries(LAYERS)
        .filter(([, bit]) => offer[0] & bit)
        .map(([name]) => name);
      throw context.failure(
        `the server demands the SASL protection ${offered.join(' or ')}, where sidetable uses ${layers.join(' or ')}`,
      );
    }
    const choice = Buffer.of(LAYERS[layer], 0, 0, 0);
    if (layer !== 'none') choice.writeUIntBE(MAX_MESSAGE_BYTES, 1, 3);
    [this.layer, this.peerMaxBytes] = [layer, offer.readUIntBE(1, 3)];
    return context.wrap(choice);
  }

  close(): void {
    this.context.close();
  }
}
