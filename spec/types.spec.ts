import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { typeErrors } from './support/compile.js'

describe('types', () => {
  it('accept right programs, and refuse each line that spec/types marks as wrong @slow', () => {
    const folder = join(import.meta.dirname, 'types')
    const files = readdirSync(folder).map((name) => join(folder, name))
    expect(files).not.to.have.length(0)
    expect(typeErrors(files).join('\n')).to.equal('')
  }).timeout(180_000)
})
