import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect } from 'chai'

describe('requestContext under floods @slow', () => {
  it('keeps nothing for made-up tokens, tenants and cultures, and a bounded number of real tokens', async () => {
    const args = ['--import=tsx', '--expose-gc', join(import.meta.dirname, 'flood.ts')]
    const results = JSON.parse((await promisify(execFile)(process.execPath, args)).stdout)
    const outcomes = [['invalid-token'], ['tenant-not-found'], ['admitted'], ['admitted']]
    expect(results.map((result) => result.outcomes)).to.eql(outcomes)
    // Each request brings over 100 bytes of text. A cached token takes about 1000, and a full cache's tables may double.
    for (const { name, bytesPerRequest } of results) {
      expect(bytesPerRequest, name).to.be.below(name === 'real tokens' ? 300 : 40)
    }
  }).timeout(180_000)
})
