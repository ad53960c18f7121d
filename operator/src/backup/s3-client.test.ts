import { expect, test } from "@jest/globals";
import { urlOf } from "./s3-client.ts";

test.each([
  [{ bucket: "data", region: "eu-west-1" }, "https://data.s3.eu-west-1.amazonaws.com/a/b%20c%2B"],
  [{ bucket: "my.data", region: "eu-west-1" }, "https://s3.eu-west-1.amazonaws.com/my.data/a/b%20c%2B"],
  [{ bucket: "data", region: "cn-north-1" }, "https://data.s3.cn-north-1.amazonaws.com.cn/a/b%20c%2B"],
  [{ bucket: "data", region: "auto", endpoint: "http://s3.test:9000/" }, "http://s3.test:9000/data/a/b%20c%2B"],
])("the address of an object in %j", (bucket, url) => {
  expect(urlOf(bucket, { key: "a/b c+" })).toBe(url);
});
