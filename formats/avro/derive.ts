import type { DataType, Field, TimeType } from '../../core/data/types.js';
import { ValueError } from '../../core/errors.js';
import type { TypeSyntax } from '../../core/sql/ast.js';

type Column = Field & { readonly notNull?: boolean; readonly declared?: TypeSyntax };

interface Rules {
  readonly hasLegacyTimestamps?: boolean;
  /**
   * Whether a NOT NULL inside an ARRAY, MAP or ROW counts. A bare record's bytes depend on that. A registered schema need not
   * say it, and a registry would refuse it after an earlier version that did not.
   */
  readonly hasInnerNotNull?: boolean;
}

const PLAIN = {
  BOOLEAN: 'boolean',
  TINYINT: 'int',
  SMALLINT: 'int',
  INT: 'int',
  BIGINT: 'long',
  FLOAT: 'float',
  DOUBLE: 'double',
  STRING: 'string',
  BYTES: 'bytes',
} as const;

/** The schema that Flink gives to these columns, with Flink's names and defaults, as JSON. Throws `ValueError`. */
export function deriveSchema(
  columns: readonly Column[],
  { hasLegacyTimestamps = true, hasInnerNotNull = false }: Rules = {},
): string {
  const fieldsOf = (fields: readonly Column[], owner: string): unknown[] =>
    fields.map(({ name, type, notNull, declared }) => {
      const schema = derive(type, `${owner}_${name}`, hasInnerNotNull ? declared?.parts : undefined);
      return notNull ? { name, type: schema } : { name, type: ['null', schema], default: null };
    });

  function derive(type: DataType, name: string, parts: readonly TypeSyntax[] = []): unknown {
    const itemOf = (item: DataType): unknown => {
      const declared = parts.at(-1);
      const schema = derive(item, name, declared?.parts);
      return declared?.notNull ? schema : ['null', schema];
    };
    switch (type.kind) {
      case 'DECIMAL':
        return { type: 'bytes', logicalType: 'decimal', precision: type.precision, scale: type.scale };
      case 'DATE':
        return { type: 'int', logicalType: 'date' };
      case 'TIME':
      case 'TIMESTAMP':
      case 'TIMESTAMP_LTZ':
        return deriveTime(type, hasLegacyTimestamps);
      case 'ARRAY':
        return { type: 'array', items: itemOf(type.element) };
      case 'MAP':
        return { type: 'map', values: itemOf(type.value) };
      case 'ROW': {
        const fields = type.fields.map((field, at) => ({
          ...field,
          ...(parts.length > 0 && { notNull: parts[at].notNull, declared: parts[at] }),
        }));
        return { type: 'record', name, fields: fieldsOf(fields, name) };
      }
      default:
        return PLAIN[type.kind];
    }
  }

  const namespace = 'org.apache.flink.avro.generated';
  return JSON.stringify({ type: 'record', name: 'record', namespace, fields: fieldsOf(columns, 'record') });
}

/** Flink 2.2 writes and reads milliseconds even where the schema that it derives says microseconds. */
function deriveTime({ kind, precision }: TimeType, hasLegacyTimestamps: boolean): unknown {
  if (precision > (kind === 'TIME' || hasLegacyTimestamps ? 3 : 6))
    throw new ValueError(`a derived schema holds milliseconds; declare ${kind}(3), or give a schema`);
  return kind === 'TIME'
    ? { type: 'int', logicalType: 'time-millis' }
    : { type: 'long', logicalType: 'timestamp-millis' };
}
