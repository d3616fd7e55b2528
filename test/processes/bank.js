// Money moves between accounts, and each teller counts its transfers in the same transaction.
export const ACCOUNTS = 20
const OPENING_BALANCE = 1000
export const TOTAL = ACCOUNTS * OPENING_BALANCE

export function openAccounts(db) {
  const accounts = Array.from({ length: ACCOUNTS }, (_, number) => ['account', number])
  db.batchSync(accounts.map((key) => ({ type: 'put', key, value: OPENING_BALANCE })))
}

/** Returns how many transfers the teller has now made. */
export function transfer(tx, teller, random) {
  const from = ['account', random.below(ACCOUNTS)]
  const to = ['account', random.below(ACCOUNTS)]
  const amount = random.below(50)
  tx.put(from, tx.get(from) - amount)
  tx.put(to, tx.get(to) + amount)
  const count = transfersBy(tx, teller) + 1
  tx.put(['teller', teller], count)
  // Ballast, so that the pool turns over and tables are flushed and compacted.
  tx.put(['statement', teller, count % 100], 'x'.repeat(random.below(1500)))
  return count
}

export function transfersBy(reader, teller) {
  return reader.get(['teller', teller]) ?? 0
}

export function totalOf(reader) {
  let total = 0
  for (const [, balance] of reader.range({ prefix: ['account'] })) total += balance
  return total
}
