import { availableParallelism, devNull } from "node:os";

// No test, and no program that one starts, may find this machine's AWS identity or ask a metadata service for one.
for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) delete process.env[name];
Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
});

const shared = {
  testEnvironment: "node",
  extensionsToTreatAsEsm: [".ts"],
  transform: { "\\.ts$": ["@swc/jest", { jsc: { parser: { syntax: "typescript" }, target: "es2024" } }] },
  globalSetup: "<rootDir>/test/support/build.js",
};

/** @param {string} displayName @param {string[]} folders */
const project = (displayName, folders) => ({
  ...shared,
  displayName,
  testMatch: folders.map((folder) => `<rootDir>/${folder}/**/*.test.ts`),
  modulePathIgnorePatterns: ["<rootDir>/dist/", "<rootDir>/examples/"],
});

export default {
  // A ceiling for hangs, far above what any test needs: speed is measured in benchmarks.
  testTimeout: 120_000,
  // The default leaves one core idle, which is half of a small machine.
  maxWorkers: Math.min(8, availableParallelism()),
  projects: [
    project("default", ["node-image/src", "operator/src", "test/simulation"]),
    project("integration", ["test/integration"]),
    project("interop", ["test/interop"]),
    project("clients", ["test/clients"]),
    project("upgrade", ["test/upgrade"]),
    project("e2e", ["test/e2e"]),
  ],
};
