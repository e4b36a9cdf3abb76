import { outcomeOf, type Line } from './report.js';

const [LABELS, PLOT, ROW, TOP] = [470, 400, 22, 50];
const TICKS = [0.25, 0.5, 1, 2, 4, 8, 16];

/** The ratios that have targets, on a logarithmic scale, each beside its target. */
export function chartOf(all: Line[]) {
  const lines = all.filter(({ target }) => target);
  const [least, most] = [1 / 16, 24];
  const x = (ratio: number) =>
    Math.round(
      LABELS + (PLOT * Math.log(Math.min(most, Math.max(least, ratio)) / least)) / Math.log(most / least),
    );
  const height = TOP + ROW * lines.length + 12;
  const grid = [0.125, ...TICKS].map(
    (tick) =>
      `<path d="M${x(tick)} ${TOP - 4}V${height - 8}" stroke="${tick === 1 ? '#5d6779' : '#e3e6ec'}"/><text x="${x(tick)}" y="${TOP - 10}" text-anchor="middle" fill="#5d6779">${tick}</text>`,
  );
  const rows = lines.map((line, index) => {
    const { ratio, ratioText, isMet } = outcomeOf(line);
    const y = TOP + ROW * index;
    const [left, right] = [x(1), x(ratio)].sort((a, b) => a - b);
    return [
      `<text x="${LABELS - 10}" y="${y + 14}" text-anchor="end">${line.work}: ${line.figure}</text>`,
      `<rect x="${left}" y="${y + 3}" width="${right - left}" height="14" fill="${isMet ? '#6b93ee' : '#e57373'}"/>`,
      `<path d="M${x(Object.values(line.target!)[0])} ${y}v20" stroke="#1b2230" stroke-width="2"/>`,
      `<text x="${LABELS + PLOT + 40}" y="${y + 14}" text-anchor="end" font-weight="bold">${ratioText}</text>`,
    ].join('');
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${LABELS + PLOT + 52} ${height}" font-family="sans-serif" font-size="12" fill="#1b2230">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    `<text x="${LABELS + PLOT + 40}" y="18" text-anchor="end">sidetable ÷ its peer. The dark mark is the target, and a red bar misses it.</text>`,
    ...grid,
    ...rows,
    '</svg>\n',
  ].join('\n');
}
