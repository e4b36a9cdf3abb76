import { readFileSync } from 'node:fs';
import { join } from 'node:path';

// The table that generated expressions read. Its rows hold NULL, empty and non-BMP text, the ends of each number type,
// and times around the changes of daylight saving in the zones below.

export const ZONES = ['UTC', 'America/New_York', 'Asia/Shanghai', 'Europe/Berlin', 'Australia/Lord_Howe'];

const COLUMNS = `id INT, b BOOLEAN, i8 TINYINT, i16 SMALLINT, i32 INT, i64 BIGINT, n INT, f FLOAT, dbl DOUBLE,
  d1 DECIMAL(6, 3), d2 DECIMAL(38, 10), d3 DECIMAL(20, 0), s STRING, part STRING, num STRING, stamp STRING, doc STRING,
  url STRING, bin BYTES, dt DATE, tm TIME, ts TIMESTAMP(3), fine TIMESTAMP(9), ltz TIMESTAMP_LTZ(3), ints ARRAY<INT>,
  words ARRAY<STRING>, m MAP<STRING, INT>, r ROW<x INT, y STRING>`;

const EDGES_FILE = join(import.meta.dirname, '../data/edges.jsonl');

export const EDGE_LINES = readFileSync(EDGES_FILE, 'utf8').trimEnd().split('\n');

export const declareEdges = (name = 'edges', path = EDGES_FILE) =>
  `CREATE TABLE ${name} (${COLUMNS})\nWITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'json')`;
