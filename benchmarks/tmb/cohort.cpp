// Cohort analysis. Each cohort's recursion starts at its last recapture, and both sigmas are profiled out.
#include <TMB.hpp>
#include "common.h"

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(stick);
  DATA_IVECTOR(sex_age); DATA_VECTOR(females); DATA_VECTOR(males);
  DATA_IVECTOR(study_age); DATA_VECTOR(study_M);
  DATA_IVECTOR(age); DATA_IVECTOR(type); DATA_IVECTOR(last); DATA_VECTOR(released);
  DATA_MATRIX(raised);  // recaptures over reporting: cohorts by liberty
  DATA_VECTOR(initial_loss); DATA_VECTOR(chronic_loss);
  PARAMETER_VECTOR(theta);

  Population<Type> population(stick, theta);
  matrix<Type> h(2, stick.rows());
  for (int t = 0; t < 2; t++)
    for (int a = 0; a < stick.rows(); a++) h(t, a) = exp((population.M(a) + chronic_loss(t)) / 2);

  Type squares[2] = {0, 0}, cohorts[2] = {0, 0};
  for (int c = 0; c < age.size(); c++) {
    Type N = 0;
    for (int l = last(c); l >= 0; l--) N = (N * h(type(c), age(c) + l) + raised(c, l)) * h(type(c), age(c) + l);
    Type residual = N - released(c) * (1 - initial_loss(type(c)));
    squares[type(c)] += residual * residual / released(c);
    cohorts[type(c)] += 1;
  }
  return population.auxiliary(sex_age, females, males, study_age, study_M) +
         (cohorts[0] * log(squares[0]) + cohorts[1] * log(squares[1])) / 2;
}
