export default function shout(text, times) {
  return text?.toUpperCase().repeat(Number(times));
}
export const returns = 'STRING';

export function* letters(text) {
  for (const [index, letter] of Array.from(text ?? '').entries()) yield [letter, index + 1];
}
letters.returns = 'TABLE<letter STRING, place INT>';

export function fussy(id) {
  if (id === 3) throw new Error('not 3');
  return BigInt(id) << 60n;
}
fussy.returns = 'BIGINT';
