ADD JAR WITH /opt/udf.jar;
CREATE scala FUNCTION unused WITH com.example.Unused;

CREATE TABLE MyTable(
    id bigint NOT NULL,
    info.uid int AS uid,
    a[0].n varchar AS first,
    at timestamp,
    price decimal,
    key varchar, -- a keyword
    CHARACTER_LENGTH(key) AS keyLength,
    WATERMARK FOR at AS withOffset(at, 1000),
)WITH(type=file, path='../data/events.jsonl'， format = 'json',);

create table sideTable(id int, n varchar as name, PRIMARY KEY(id), PERIOD FOR SYSTEM_TIME)
with(type='file', path='../data/customers.jsonl', cache='lru', partitionedJoin='true');

CREATE VIEW joined(id bigint, name varchar, first varchar, keyLength int, price decimal(5, 2), rowTime timestamp);
insert into joined
select d.name, t.ROWTIME, t.price, t.keyLength, t.first, t.id, 'dropped' as extra from MyTable t left join sideTable d on t.uid = d.id;

CREATE TABLE MyResult(name varchar, id bigint, first varchar, keylength int, price decimal(5, 2), rowtime timestamp)
WITH(type='file', path='-', format='json', json.encode.decimal-as-plain-number=true);
insert into MyResult select * from joined
