import js from '@eslint/js'
import stylistic from '@stylistic/eslint-plugin'
import { defineConfig, globalIgnores } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

const CORE = ['support', 'schema', 'document', 'execution', 'incremental', 'history', 'subscription']
const OUTER = ['plugin', 'redis', 'schemagen', 'client', 'nestjs', 'opentelemetry']

const restrict = (folder, ...patterns) => ({
  files: [`${folder}/**`],
  rules: { 'no-restricted-imports': ['error', { patterns }] }
})
const noneOf = (folders, message) => ({ regex: `^(\\./|(\\.\\./)+)(${folders.join('|')})/`, message })
const noOuterBut = (...allowed) => noneOf(
  OUTER.filter((folder) => !allowed.includes(folder)),
  'Imports point one way: towards core.'
)
const coreIndexOnly = { regex: '/core/(?!index\\.js$)', message: 'Reach core through its index.' }
const ownFilesOnly = { regex: '^(?!\\./)', message: 'The client runs in a browser, and has no dependencies.' }
const wire = {
  regex: '^(fastify|@fastify/|ws$|ioredis|(node:)?(https?|http2|net|tls)$)',
  message: 'Core knows GraphQL, and nothing of Fastify, HTTP or sockets.'
}

/** A folder of core may import only those before it in `CORE`. */
const coreLayers = CORE.slice(0, -1).map((folder, index) => restrict(
  `lib/core/${folder}`,
  wire,
  noOuterBut(),
  noneOf(CORE.slice(index + 1), `Core's folders import only those before them: ${CORE.join(' ← ')}.`)
))

export default defineConfig(
  globalIgnores(['**/dist', '**/generated', '.tap']),
  js.configs.recommended,
  stylistic.configs.customize({
    braceStyle: '1tbs',
    commaDangle: 'never',
    arrowParens: true,
    quoteProps: 'as-needed',
    jsx: false
  }),
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@stylistic/space-before-function-paren': ['error', 'always'],
      '@stylistic/generator-star-spacing': ['error', 'both'],
      '@stylistic/operator-linebreak': ['error', 'before', { overrides: { '=': 'ignore' } }],
      '@stylistic/list-style': 'off',
      '@stylistic/max-len': ['error', { code: 120 }],
      '@stylistic/max-statements-per-line': 'off',
      '@stylistic/quotes': ['error', 'single', { avoidEscape: true, allowTemplateLiterals: 'always' }],
      'no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      eqeqeq: ['error', 'always', { null: 'ignore' }]
    }
  },
  { files: ['examples/**/public/**', 'test/**/*browser*'], languageOptions: { globals: globals.browser } },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.recommended],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-empty-object-type': ['error', { allowInterfaces: 'always' }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }]
    }
  },
  {
    files: ['lib/core/**', 'lib/plugin/**'],
    ignores: ['lib/plugin/graphiql/**'],
    rules: {
      'no-restricted-syntax': ['error', {
        selector: 'AssignmentExpression[operator="="][left.type="MemberExpression"] > :function.right',
        message:
          'Name the function first. V8 makes one that is assigned straight to a property in the old heap, '
          + 'where it keeps all that it closes over alive until a full collection.'
      }]
    }
  },
  restrict('lib/core', wire, noOuterBut()),
  coreLayers,
  restrict('lib/plugin', coreIndexOnly, noOuterBut()),
  restrict('lib/redis', coreIndexOnly, noOuterBut()),
  restrict('lib/schemagen', coreIndexOnly, noOuterBut()),
  restrict('lib/opentelemetry', coreIndexOnly, noOuterBut()),
  restrict('lib/nestjs', coreIndexOnly, noOuterBut('plugin')),
  restrict('lib/client', ownFilesOnly)
)
