import js from '@eslint/js'
import globals from 'globals'
import tseslint from 'typescript-eslint'

/** The folders of lib/, from the bottom up. Each imports only from the rows before its own. */
const layers = [
  ['core'],
  ['configuration'],
  ['store'],
  ['tenants'],
  ['features'],
  ['permissions'],
  ['settings'],
  ['blobs'],
  ['records'],
  ['rows'],
  ['members'],
  ['events'],
  ['setup'],
  ['tables'],
  ['modules'],
  ['contracts'],
  ['client'],
  ['express'],
  ['management'],
  ['fp', 'openfeature', 'testing'],
  ['cli'],
]

const everywhere = [
  { regex: '^fp-ts/(?!lib/.+\\.js$)', message: 'Plain Node only finds fp-ts/lib/<Module>.js.' },
  { regex: '^tenantry(/|$)', message: 'Inside lib/, import the file itself.' },
]
const express = { regex: '^express(-serve-static-core)?$', message: 'Only express/ and management/ know Express.' }
const node = { regex: '^node:', message: 'contracts/ and client/ must run in a browser.' }

const importRules = layers.flatMap((row, level) =>
  row.map((folder) => {
    const later = layers
      .slice(level)
      .flat()
      .filter((other) => other !== folder)
    const patterns = [
      ...everywhere,
      { regex: `^(\\.\\./)+(${[...later, 'index\\.js'].join('|')})(/|$)`, message: `That comes after ${folder}/.` },
      ...(['express', 'management'].includes(folder) ? [] : [express]),
      ...(['contracts', 'client'].includes(folder) ? [node] : []),
    ]
    return { files: [`lib/${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } }
  }),
)

export default tseslint.config(
  { ignores: ['dist', 'coverage', 'spec/**/fixtures'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  { files: ['**/*.{cjs,cts}'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { files: ['lib/**'], rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' } },
  {
    // A promise is truthy, so a forgotten `await` on `isGranted` is a grant.
    name: 'promises',
    files: ['{lib,examples}/**/*.{ts,tsx}'],
    languageOptions: {
      parserOptions: {
        project: [
          'tsconfig.source.json',
          'lib/management/console/tsconfig.json',
          'examples/tracker/page/tsconfig.json',
        ],
      },
    },
    rules: { '@typescript-eslint/no-floating-promises': 'error', '@typescript-eslint/no-misused-promises': 'error' },
  },
  importRules,
)
