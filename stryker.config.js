// `npm run test:mutation` runs Stryker once for each slice, and `npm run test:mutation -- tokens` for one of them.
// A slice's mutants meet only its own specs and spec/mutation/<slice>/, which can lower the score but never raise it.
export const slices = {
  permissions: {
    mutate: ['lib/core/{runner,requirement}.ts', 'lib/permissions/{checker,decisions,evaluator,resolvers}.ts'],
    specs: [
      'permissions/checker',
      'permissions/refusals',
      'permissions/authority',
      'core/pipeline',
      'scopes/checks',
      'setup/strict',
      'mutation/features/answers',
      'features/checker',
    ],
  },
  features: {
    mutate: ['lib/features/{checker,evaluator,resolvers,add-ons,deadlines,roll-outs}.ts'],
    specs: [
      'features/checker',
      'features/plans',
      'permissions/refusals',
      'cache/versions',
      'cache/deadlines',
      'openfeature/provider',
    ],
  },
  cache: {
    mutate: ['lib/core/memo.ts', 'lib/store/cache/*.ts'],
    specs: ['cache/versions', 'cache/remembered', 'store/store', 'permissions/checker', 'features/plans'],
  },
  authority: {
    mutate: ['lib/permissions/authority/*.ts', 'lib/members/authority.ts', 'lib/store/runner.ts'],
    specs: [
      'permissions/authority',
      'members/directory',
      'management/escalation',
      'management/members',
      'scopes/writes',
      'setup/strict',
      'setup/roles',
      'setup/transactions',
      'setup/together',
      'callers/keys',
      'callers/support',
      'callers/invitations',
    ],
  },
  scopes: {
    mutate: ['lib/permissions/{scopes,scope-names,upgrade}.ts', 'lib/express/protected-resource.ts'],
    specs: ['scopes/checks', 'scopes/writes', 'scopes/http', 'permissions/refusals'],
  },
  keys: {
    mutate: ['lib/members/keys/*.ts', 'lib/members/secrets.ts', 'lib/express/context/api-keys.ts'],
    specs: ['callers/keys', 'callers/support', 'callers/http', 'callers/invitations', 'setup/together'],
  },
  invitations: {
    mutate: ['lib/members/invitations/*.ts', 'lib/members/{fields,seats}.ts'],
    specs: ['callers/invitations', 'callers/keys', 'callers/support', 'members/directory', 'setup/together'],
  },
  admission: {
    mutate: ['lib/express/context/admission.ts'],
    specs: ['express/request-context', 'setup/strict'],
  },
  tokens: {
    mutate: ['lib/express/jwt/*.ts'],
    specs: ['express/jwt/bearer', 'express/jwt/key-set', 'testing/tokens', 'scopes/http'],
  },
}

/** Tests that need a database, sleep or take seconds, by their titles. */
export const slowTests = [
  /PostgreSQL|SQLite|postgres|sqlite|Express 4/,
  /under any mix of writes|after any mix of writes|through any run of writes/,
  /queued behind|a slow poll|equal fresh ones|makes no promise for each pair/,
  /never finishes its answer|bounds the cache by bytes|counts what claims take in memory/,
  /has a limit for each member and for each tenant|on every reading route/,
]

export default {
  plugins: ['./spec/mutation/stryker/plugins.js'],
  testRunner: 'quick-mocha',
  coverageAnalysis: 'perTest',
  ignoreStatic: true,
  ignorers: ['messages'],
  ignorePatterns: ['/dist', '/docs/*.png', '/coverage'],
  disableTypeChecks: false,
  incremental: true,
  concurrency: 1,
  // The runner ends a test that hangs or loops. This is the last resort, and does not count as a kill.
  timeoutMS: 30_000,
  timeoutFactor: 1,
  tempDirName: 'coverage/mutation/sandboxes',
  reporters: ['progress-append-only', 'html'],
  warnings: { unknownOptions: false },
}
