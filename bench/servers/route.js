// What every in-process contender serves, so that they differ only in how the user is found.
export const ordersOf = (username) => ({
  user: username,
  orders: [{ id: 1, item: 'Oscilloscope' }]
})
