/* Flink's statements. */
SET 'execution.runtime-mode' = 'streaming';
SET table.exec.state.ttl = 1 h;
CREATE CATALOG shop WITH ('type' = 'generic_in_memory');
USE CATALOG shop;
CREATE DATABASE IF NOT EXISTS sales COMMENT 'Sales';
USE sales;
DROP TABLE IF EXISTS `order`;
CREATE TEMPORARY TABLE IF NOT EXISTS shop.sales.`order` (
  id INT PRIMARY KEY NOT ENFORCED COMMENT 'Its number',
  day DATE, // a keyword
  file STRING METADATA FROM 'file.name' VIRTUAL,
  happened AS CAST(day AS TIMESTAMP(3)),
  WATERMARK FOR happened AS happened - INTERVAL '5' SECOND
) COMMENT 'Orders' WITH ('connector' = 'filesystem', 'path' = 'elsewhere.jsonl');
CREATE TABLE IF NOT EXISTS `order` (other INT);
CREATE TABLE printed (a INT, b STRING, c TIMESTAMP(3)) PARTITIONED BY (b) WITH ('connector' = 'print');

EXECUTE STATEMENT SET BEGIN
INSERT INTO printed (b, a) SELECT file, id FROM sales.`order` /*+ OPTIONS('path' = '../data/orders.jsonl') */ WHERE id = 1;
INSERT INTO printed SELECT id, 'second', happened, FROM `order` /*+ OPTIONS('path' = '../data/orders.jsonl') */ WHERE id = 3;
END;
