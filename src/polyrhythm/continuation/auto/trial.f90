! A problem on which a tuned AUTO is held against the shipped one: r' = r (a + b r^2 - r^4), turning at a
! rate that depends on r, and a third variable that the others drive. For b = 1 its orbits fold at a = -1/4.
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer :: ndim, icp(*), ijac
  double precision :: u(3), par(*), f(3), dfdu(*), dfdp(*), square
  square = sum(u(:2)**2)
  f(:2) = (par(1) + par(2) * square - square**2) * u(:2) + square * [-u(2), u(1)]
  f(3) = u(1) - u(3)
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer :: ndim
  double precision :: u(3), par(*), t
  par([1, 2, 11]) = [0d0, 1d0, 8 * atan(1d0)]
  u(:2) = [cos(par(11) * t), sin(par(11) * t)]
  u(3) = sum(u(:2)) / 2
end subroutine

subroutine bcnd
end subroutine

subroutine icnd
end subroutine

subroutine fopt
end subroutine

subroutine pvls
end subroutine
