import t from 'tap'
import { testExample } from '../helpers/examples.js'

await testExample(t, 'session')
