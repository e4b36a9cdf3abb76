import type { Span } from './ast.js';
import { ScriptProblem } from './diagnostics.js';

const CONTROLS = new Map(Object.entries({ b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }));

function character(digits: string, base: number, span: Span): string {
  const point = parseInt(digits, base);
  if (point <= 0x10ffff) return String.fromCodePoint(point);
  throw new ScriptProblem(span, `there is no character ${digits}`);
}

/** The text of `E'a\tb'`. */
function cStyle(text: string, span: Span): string {
  return text.replace(/''|\\(?:[0-7]{1,3}|x[\da-fA-F]{1,2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|[^])/g, (whole) => {
    if (/^\\[0-7]/.test(whole)) return character(whole.slice(1), 8, span);
    return whole.length > 2 ? character(whole.slice(2), 16, span) : (CONTROLS.get(whole[1]) ?? whole[1]);
  });
}

/** The text of `U&'\0041\+01F600'`. */
function unicode(text: string, escape: string, span: Span): string {
  if (!/^[^\s\da-f+'"]$/i.test(escape))
    throw new ScriptProblem(span, 'UESCAPE needs one character that is no digit');
  const mark = `\\u${escape.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(
    new RegExp(`${mark}(${mark}|\\+[\\da-fA-F]{6}|[\\da-fA-F]{4})?`, 'g'),
    (_, code?: string) => {
      if (code !== undefined) return code === escape ? escape : character(code, 16, span);
      throw new ScriptProblem(span, `${escape} must be followed by four hexadecimal digits, or by + and six`);
    },
  );
}

/** The text of a string that has a prefix. `escape` is what UESCAPE names. */
export function prefixedText(image: string, escape: string, span: Span): string {
  const inner = image.slice(image.indexOf("'") + 1, -1);
  if (/^e/i.test(image)) return cStyle(inner, span);
  const text = inner.replaceAll("''", "'");
  return /^u/i.test(image) ? unicode(text, escape, span) : text;
}
