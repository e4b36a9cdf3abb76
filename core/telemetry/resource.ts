import { randomUUID } from 'node:crypto';
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';

/** This process, as its telemetry names it. No detector that asks the network is used. */
export const RESOURCE = defaultResource()
  .merge(resourceFromAttributes({ 'service.name': 'sidetable', 'service.instance.id': randomUUID() }))
  .merge(detectResources({ detectors: [envDetector] }));
