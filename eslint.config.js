import js from '@eslint/js'
import stylistic from '@stylistic/eslint-plugin'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'
import layers from './scripts/lint-layers.js'

const WIDTH = { code: 100, ignoreRegExpLiterals: true, ignoreUrls: true }

const CLEVERNESS = [
  {
    selector: ':not(ExpressionStatement, ForStatement) > AssignmentExpression',
    message: 'Give the assignment a statement of its own.'
  },
  {
    selector: "ReturnStatement > UnaryExpression[operator='void']",
    message: 'Make the call, and then return.'
  },
  {
    selector: 'TSAsExpression > TSAsExpression > TSUnknownKeyword',
    message: 'A cast through unknown turns the type check off. Declare the type.'
  }
]

export default defineConfig(
  { ignores: ['**/dist', '.tap', '.demo', '.stryker-tmp', 'coverage'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    plugins: { '@stylistic': stylistic, local: { rules: { layers } } },
    rules: {
      curly: ['error', 'multi-line'],
      eqeqeq: 'error',
      'no-nested-ternary': 'error',
      'no-restricted-syntax': ['error', ...CLEVERNESS],
      // Prettier leaves comments and strings as long as they are.
      '@stylistic/max-len': ['error', WIDTH]
    }
  },
  {
    files: ['**/*.ts', '**/*.cts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      // Fastify tells its two plugin styles apart by `async`, awaited or not.
      '@typescript-eslint/require-await': 'off'
    }
  },
  {
    // A cast to `typeof` keeps the options' TSDoc in the declarations: see docs/development.md.
    files: ['src/**/schema.ts'],
    rules: { '@typescript-eslint/no-unnecessary-type-assertion': 'off' }
  },
  { files: ['src/**', 'plugins/**', 'bin/**'], rules: { 'local/layers': 'error' } },
  {
    files: ['test/**'],
    rules: {
      // A test's name, or the text that it expects, is easier to search for in one piece.
      '@stylistic/max-len': [
        'error',
        { ...WIDTH, ignoreStrings: true, ignoreTemplateLiterals: true }
      ]
    }
  },
  { files: ['plugins/console/web/**'], languageOptions: { globals: globals.browser } }
)
