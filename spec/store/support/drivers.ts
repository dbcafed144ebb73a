import { createRequire } from 'node:module'
import { join, resolve } from 'node:path'
import Libsql from 'libsql'

// better-sqlite3 takes minutes to compile, so it is no dependency. Install it in a folder for this version of Node.
const folder = process.env.TENANTRY_BETTER_SQLITE3

/** Each driver's name and class, and why it may be missing. */
export const drivers = [
  ['libsql', Libsql],
  ['node:sqlite', process.getBuiltinModule?.('node:sqlite')?.DatabaseSync, 'this version of Node lacks it'],
  [
    'better-sqlite3',
    folder && createRequire(join(resolve(folder), 'index.js'))('better-sqlite3'),
    'TENANTRY_BETTER_SQLITE3 names no folder that it is installed in',
  ],
]
