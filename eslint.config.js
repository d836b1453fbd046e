import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

const forbidImports = (regex, message) => ({
  'no-restricted-imports': ['error', { patterns: [{ regex, message }] }]
})

export default defineConfig(
  { ignores: ['dist', '.tap', '.demo', '.stryker-tmp', 'coverage'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error'
    }
  },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Fastify tells its two plugin styles apart by `async`, awaited or not.
      '@typescript-eslint/require-await': 'off'
    }
  },
  {
    files: ['src/**'],
    rules: forbidImports(
      '^(fastify|fastify-plugin|@fastify/.*)$|/(plugins|bin)/',
      'src/ holds the rules: no Fastify, plugins/ or bin/.'
    )
  },
  { files: ['plugins/**'], rules: forbidImports('/bin/', 'plugins/ may not import bin/.') },
  { files: ['plugins/console/web/**'], languageOptions: { globals: globals.browser } }
)
